package config_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

func TestProvision(t *testing.T) {
	type records = []mcptt.Record
	const ann, bob, cat, radio = "sip:ann@example.org", "sip:bob@example.org", "sip:cat@example.org", "sip:1@ims.example.org"
	later := time.Now().Add(time.Hour).UTC()
	var (
		anns, bobs   = mcptt.Binding{Public: radio, User: ann, Client: "a"}, mcptt.Binding{Public: radio, User: bob}
		moved        = mcptt.Binding{Public: "sip:2@ims.example.org", User: ann, Client: "a"}
		annsToken    = mcptt.Binding{Public: radio, User: ann, Client: "a", Expires: later}
		catsToken    = mcptt.Binding{Public: radio, User: cat, Expires: later}
		auto, manual = mcptt.Settings{User: ann, AnswerMode: mcptt.AnswerAuto}, mcptt.Settings{User: ann, AnswerMode: mcptt.AnswerManual}
		published    = mcptt.Settings{User: ann, AnswerMode: mcptt.AnswerAuto, Expires: later}
		devices      = mcptt.Settings{User: mcptt.UserID(anns.Device()), Device: anns.Device(), Expires: later}
		fire         = mcptt.Affiliation{Group: "sip:fire@example.org", User: ann, Client: "a"}
		chief        = mcptt.Activation{Alias: "sip:chief@example.org", User: ann}
		session      = mcptt.Session{Identity: "sip:s@example.org", Kind: mcptt.PreEstablished, User: ann, Public: radio}
	)
	for name, c := range map[string]struct{ before, held, after, want records }{
		"a new store":                      {nil, nil, records{anns, auto, fire, chief}, records{anns, auto, fire, chief}},
		"a log-off lasts":                  {records{anns, fire}, nil, records{anns, fire}, nil},
		"a changed entry":                  {records{auto}, records{auto}, records{manual}, records{manual}},
		"removed entries":                  {records{anns, auto, fire, chief}, records{anns, auto, fire, chief}, records{anns}, records{anns}},
		"published settings stay":          {records{auto}, records{published}, records{manual}, records{published}},
		"a log-on outlasts its entry":      {records{anns}, records{annsToken, fire}, nil, records{annsToken, fire}},
		"a radio is handed over":           {records{anns}, records{anns, fire, session}, records{bobs}, records{bobs}},
		"also after a log-on":              {records{anns}, records{annsToken, published}, records{bobs}, records{bobs}},
		"but not from a third user":        {records{anns}, records{catsToken}, records{bobs}, records{catsToken}},
		"what rested on a binding goes":    {records{anns}, records{anns, published, devices, fire, chief, session}, nil, nil},
		"unless the deployment still says": {records{anns, fire}, records{anns, fire}, records{fire}, records{fire}},
		"a user moves to another identity": {records{anns}, records{anns, devices, fire, chief, session}, records{moved}, records{moved, devices, fire, chief}},
	} {
		t.Run(name, func(t *testing.T) {
			s := memstore.New(nil)
			for _, r := range c.held {
				require.NoError(t, s.Apply(mcptt.Update{Op: mcptt.Put, Record: r}))
			}
			for range 2 { // as after a crash before the host has noted that it is done
				require.NoError(t, config.Provision(t.Context(), s, c.before, c.after, func(_ context.Context, u ...mcptt.Update) error { return s.Apply(u...) }))
				assert.ElementsMatch(t, c.want, s.Records())
			}
		})
	}
}

type brokenBindings struct{ *memstore.Store }

func (brokenBindings) Binding(context.Context, mcptt.PublicID) (mcptt.Binding, error) {
	return mcptt.Binding{}, assert.AnError
}

func TestProvisionFailsClosed(t *testing.T) {
	records := config.Sample().Records()
	never := func(context.Context, ...mcptt.Update) error { t.Error("it wrote"); return nil }
	assert.ErrorIs(t, config.Provision(t.Context(), brokenBindings{memstore.New(nil)}, nil, records, never), assert.AnError)
	assert.ErrorContains(t, config.Provision(t.Context(), memstore.New(nil), nil, []mcptt.Record{mcptt.Session{}}, never), "mcptt.Session")
	failing := func(context.Context, ...mcptt.Update) error { return assert.AnError }
	assert.ErrorIs(t, config.Provision(t.Context(), memstore.New(nil), nil, records, failing), assert.AnError)
}
