package protection_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/xmlsec"
)

// FuzzOpen gives a server and a client what was sent under other keys than theirs, and whatever can be
// made of it. Each must blame the sender or pass no XML on, and no request may prove that it had none.
func FuzzOpen(f *testing.F) {
	other := newCrew(f)
	other.net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if h.From != "bob" {
			f.Add(h.Message.AppendTo(nil))
		}
		return mcptttest.Deliver
	}
	other.ann.Do(client.OpenSession{})
	other.ann.Do(client.HangUp{Leg: other.callBob()})
	other.ann.Do(client.Alert{Group: crewID})
	other.ann.Do(client.LogOff{})
	other.net.Intercept = nil

	c := newCrew(f)
	ann := c.User("ann")
	radio, device := c.PhoneEdge(ann), mcptt.Neighbour{Device: ann.Public}
	f.Fuzz(func(t *testing.T, wire []byte) {
		m, err := verbatim.Parse(wire)
		if err != nil {
			return
		}
		req, isRequest := m.(*mcptt.Request)
		if isRequest && xmlsec.Upload(req) != nil {
			return // it may bring a good key of its own
		}
		for edge, from := range map[mcptt.Edge]mcptt.Neighbour{c.Edge: device, radio: {}} {
			opened, err := edge.Open(ctx, c.Env, m, from)
			if err != nil {
				require.ErrorAs(t, err, new(*mcptt.Rejection))
				continue
			}
			if got, is := opened.Message.(*mcptt.Request); is {
				require.False(t, xmlsec.HasXML(got.Body))
				require.False(t, got.Fault == nil && opened.From.Key.ID != 0 && xmlsec.ProvesAbsence(got), "a proof without the key")
			} else {
				require.False(t, xmlsec.HasXML(opened.Message.(*mcptt.Response).Body))
			}
		}
	})
}

// FuzzStoredKey lets the store hold any text as a device's key. It is then no key, and no failure of ours.
func FuzzStoredKey(f *testing.F) {
	c := newCrew(f)
	ann := must(c.Store.Binding(ctx, c.User("ann").Public))
	for _, seed := range []mcptt.StoredKey{"", "named:", ann.Key[:len(ann.Key)/2], must(c.Store.Binding(ctx, c.User("bob").Public)).Key} {
		f.Add(string(seed))
	}
	var alert mcptt.Message
	c.onRequest("ann", mcptt.MethodMessage, func(req *mcptt.Request) { alert = must(verbatim.Parse(req.Bytes())) })
	c.ann.Do(client.Alert{Group: crewID})
	f.Fuzz(func(t *testing.T, stored string) {
		env, damaged := *c.Env, ann
		damaged.Key = mcptt.StoredKey(stored)
		env.Bindings = oneBinding{c.Env.Bindings, damaged}
		_, err := c.Edge.Open(ctx, &env, alert, mcptt.Neighbour{})
		var rejection *mcptt.Rejection
		require.ErrorAs(t, err, &rejection)
		require.Equal(t, mcptt.WarnUserUnknown, rejection.Warning)
	})
}

type oneBinding struct {
	mcptt.BindingStore
	binding mcptt.Binding
}

func (o oneBinding) Binding(context.Context, mcptt.PublicID) (mcptt.Binding, error) {
	return o.binding, nil
}
