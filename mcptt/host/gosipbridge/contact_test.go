package gosipbridge_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/gosipbridge"
)

const (
	icsi     = "urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
	focusTag = `;+g.3gpp.mcptt;+g.3gpp.icsi-ref="` + icsi + `";isfocus`
)

func TestRewrittenContactIsRestored(t *testing.T) {
	all, focus := mcptt.Features{MCPTT: true, ICSI: true, IsFocus: true}, mcptt.Features{IsFocus: true}
	for name, c := range map[string]struct {
		rewritten, sent string
		want            mcptt.Features
	}{
		"service":         {";+g.3gpp.mcptt;+g.3gpp.icsi-ref=" + mcptt.ICSI + ";isfocus", focusTag, all},
		"service list":    {";+g.3gpp.icsi-ref=urn:x," + mcptt.ICSI, `;+g.3gpp.icsi-ref="urn%3Ax,` + icsi + `"`, mcptt.Features{ICSI: true}},
		"base tag list":   {";methods=INVITE,BYE;isfocus", `;methods="INVITE,BYE";isfocus`, focus},
		"other list":      {";x=a,b;isfocus", `;x="a,b";isfocus`, focus},
		"string":          {";+sip.instance=%3Curn:uuid:1%3E;isfocus", `;+sip.instance="<urn:uuid:1>";isfocus`, focus},
		"spaced string":   {`;description="%3Ca b%3E"`, `;description="<a b>"`, mcptt.Features{}},
		"false":           {";isfocus=FALSE", `;isfocus="FALSE"`, mcptt.Features{}},
		"tag in a value":  {";+x=a%22%3Bisfocus%3B", `;+x="a\";isfocus;"`, mcptt.Features{}},
		"no feature tags": {";q=0.5;expires=60", ";q=0.5;expires=60", mcptt.Features{}},
		"never rewritten": {focusTag, focusTag, all},
		"two contacts":    {";q=1,<sip:b@h>;isfocus", ";q=1,<sip:b@h>;isfocus", mcptt.Features{}},
		"no parameters":   {},
	} {
		t.Run(name, func(t *testing.T) {
			const address = `"A; B" <sip:a@h;transport=tcp>`
			req, err := gosipbridge.ReadRequest(newMessage(invite, "", "Contact: "+address+c.rewritten))
			require.NoError(t, err)
			assert.Equal(t, address+c.sent, req.Header.Get("Contact"))
			uri, features := req.Header.Contact()
			assert.Equal(t, mcptt.URI("sip:a@h;transport=tcp"), uri)
			assert.Equal(t, c.want, features)
		})
	}
}
