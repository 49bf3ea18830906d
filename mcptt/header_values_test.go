package mcptt_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
)

const (
	tag  = "+g.3gpp.mcptt"
	icsi = `+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
)

func TestFormsOfAcceptContact(t *testing.T) {
	both, onlyTag := mcptt.Features{MCPTT: true, ICSI: true}, mcptt.Features{MCPTT: true}
	ref := "a: *;" + tag + ";+g.3gpp.icsi-ref="
	for lines, want := range map[string]mcptt.Features{
		"Accept-Contact: *;" + tag + ";require\na: *;" + icsi:                      both,
		"a: *;" + tag + ", *;" + icsi:                                              both,
		"a: * ; +G.3GPP.MCPTT = \"TRUE\" ; " + icsi:                                both,
		ref + `"urn%3Aurn-7%3Aother,urn%3aurn-7%3a3gpp-service.ims.icsi.mcptt"`:    both,
		ref + "urn:urn-7:other,urn:urn-7:3gpp-service.ims.icsi.mcptt;explicit":     both,
		ref + `"urn%3Aurn-7%3G3gpp-service.ims.icsi.mcptt"`:                        onlyTag,
		ref + `"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt2"`:                       onlyTag,
		ref + `"!urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`:                       onlyTag,
		"a: *;" + tag + `="FALSE";` + tag + `x;description=";` + tag + `;isfocus"`: {},
	} {
		require.Equal(t, want, fields(t, lines).AcceptContact(), lines)
	}
}

func TestFormsOfContact(t *testing.T) {
	for _, c := range []struct {
		value string
		at    mcptt.URI
		tags  mcptt.Features
	}{
		{`<sip:a@x>;+sip.instance="<urn:uuid:1>,;";isfocus`, "sip:a@x", mcptt.Features{IsFocus: true}},
		{"<sip:a@x>;+g.3gpp.icsi-ref=urn:urn-7:other," + mcptt.ICSI + ";" + tag, "sip:a@x", mcptt.Features{MCPTT: true, ICSI: true}},
		{"sip:a@[2001:db8::1]:5060;" + tag, "sip:a@[2001:db8::1]:5060", mcptt.Features{MCPTT: true}},
		{"<sip:a@x>, <sip:b@x>;isfocus", "sip:a@x", mcptt.Features{}},
		{"<sip:a@x;isfocus>", "sip:a@x;isfocus", mcptt.Features{}},
		{`";isfocus;" <tel:+1>;note=";isfocus;"`, "tel:+1", mcptt.Features{}},
		{"*", "", mcptt.Features{}},
	} {
		at, tags := fields(t, "Contact: "+c.value).Contact()
		require.Equal(t, c.at, at, c.value)
		require.Equal(t, c.tags, tags, c.value)
	}
}

func TestFormsOfLists(t *testing.T) {
	for _, lines := range []string{"Resource-Priority: ets.0\nresource-priority: mcpttp.4", "Resource-Priority: ets.0 ,, mcpttp.4"} {
		require.Equal(t, []string{"ets.0", "mcpttp.4"}, slices.Collect(fields(t, lines).Values("Resource-Priority")))
	}
	h := fields(t, `P-Asserted-Identity: "Doe, J" <sip:j@x>, tel:+15550100`)
	require.Equal(t, []string{`"Doe, J" <sip:j@x>`, "tel:+15550100"}, slices.Collect(h.Values("P-Asserted-Identity")))
}

func TestAnswerFields(t *testing.T) {
	for value, want := range map[string]mcptt.AnswerRequest{
		"Auto": {Mode: mcptt.AnswerAuto}, "automatic ; REQUIRE": {Mode: mcptt.AnswerAuto, Required: true},
		"MANUAL;x=require": {Mode: mcptt.AnswerManual}, "Later;require": {}, "Manual, Auto": {},
	} {
		require.Equal(t, want, fields(t, "Answer-Mode: "+value).AnswerMode(), value)
		require.Equal(t, want, fields(t, "Priv-Answer-Mode: "+value).PrivAnswerMode(), value)
	}
	for value, want := range map[string]mcptt.AnswerState{"unconfirmed;x": mcptt.Unconfirmed, "Confirmed": mcptt.Confirmed, "Maybe": ""} {
		require.Equal(t, want, fields(t, "P-Answer-State: "+value).AnswerState())
	}
}

func TestClause_4_4_Warning(t *testing.T) {
	h := fields(t, `Warning: 301 h "100 not ours", 399 h "1234 too long", 399 h "149 some, text"`+"\n"+`Warning: 399 h "111"`)
	require.Equal(t, mcptt.WarnInfoPending, h.Warning())
	require.True(t, h.HasWarning(mcptt.WarnProceededWithoutRequired))
	require.False(t, h.HasWarning(mcptt.WarnNotAllowed))
	require.Zero(t, fields(t, `Warning: 399 h "words"`).Warning())
	require.Equal(t, "149 SIP INFO request pending", mcptt.WarnInfoPending.String())
	require.Equal(t, "999", mcptt.Warning(999).String())
}

func TestHeaderEditsMakeCopies(t *testing.T) {
	h := mcptt.Header{{"a", "1"}, {"B", "2"}, {"A", "3"}}
	require.Equal(t, mcptt.Header{{"B", "2"}, {"A", "4"}}, h.With("A", "4"))
	require.Equal(t, mcptt.Header{{"a", "1"}, {"B", "2"}, {"A", "3"}}, h)
}
