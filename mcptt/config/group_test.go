package config

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const groupXML = `<group xmlns="urn:oma:xml:poc:list-service" xmlns:rl="urn:ietf:params:xml:ns:resource-lists" xmlns:cp="urn:ietf:params:xml:ns:common-policy" xmlns:x="urn:oma:xml:xdm:extensions" xmlns:gi="urn:3gpp:ns:mcpttGroupInfo:1.0" xmlns:v="urn:vendor">
<list-service uri="sip:fire@g"><list>
 <entry uri="sip:ann@x"><gi:on-network-required/><gi:user-priority>7</gi:user-priority></entry>
 <entry uri="sip:bob@x"><gi:on-network-recvonly/><gi:on-network-affiliation-to-group-required/></entry>
</list>
<cp:ruleset>
 <cp:rule id="all"><cp:conditions><is-list-member/></cp:conditions><cp:actions><join-handling>true</join-handling><gi:allow-imminent-peril-call>false</gi:allow-imminent-peril-call></cp:actions></cp:rule>
 <cp:rule id="ann"><cp:conditions><cp:identity><cp:one id="sip:ann@x"/></cp:identity></cp:conditions><cp:actions><gi:allow-MCPTT-emergency-call>true</gi:allow-MCPTT-emergency-call></cp:actions></cp:rule>
</cp:ruleset>
<x:supported-services><x:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcptt"><x:group-media><gi:mcptt-speech/></x:group-media></x:service></x:supported-services>
<gi:on-network-invite-members>true</gi:on-network-invite-members>
<gi:on-network-max-participant-count>9</gi:on-network-max-participant-count>
<gi:on-network-minimum-number-to-start>2</gi:on-network-minimum-number-to-start>
<gi:on-network-minimum-number-of-affiliated-members>3</gi:on-network-minimum-number-of-affiliated-members>
<gi:on-network-maximum-duration>PT1H</gi:on-network-maximum-duration>
<gi:on-network-timeout-for-acknowledgement-of-required-members>PT5S</gi:on-network-timeout-for-acknowledgement-of-required-members>
<gi:on-network-action-upon-expiration-of-timeout-for-acknowledgement-of-required-members>proceed</gi:on-network-action-upon-expiration-of-timeout-for-acknowledgement-of-required-members>
<gi:on-network-disabled/><gi:preconfigured-group-use-only>true</gi:preconfigured-group-use-only>
<gi:on-network-temporary><gi:constituent-MCPTT-group-IDs><gi:constituent-MCPTT-group-ID>sip:a@g</gi:constituent-MCPTT-group-ID><gi:constituent-MCPTT-group-ID>sip:b@g</gi:constituent-MCPTT-group-ID></gi:constituent-MCPTT-group-IDs></gi:on-network-temporary>
</list-service></group>`

func TestParseGroup_FormsReadAsTheCleanOne(t *testing.T) {
	want := &mcptt.Group{
		ID:      "sip:fire@g",
		Members: []mcptt.Member{{ID: "sip:ann@x", Required: true, Priority: 7}, {ID: "sip:bob@x", ReceiveOnly: true, AffiliationRequired: true}},
		Rules: []mcptt.GroupRule{
			{AllMembers: true, Rights: []mcptt.GroupRight{mcptt.GroupAllowJoin}},
			{Users: []mcptt.UserID{"sip:ann@x"}, Rights: []mcptt.GroupRight{mcptt.GroupAllowEmergencyCall}},
		},
		Prearranged: true, Disabled: true, PreconfiguredOnly: true, Speech: mime.True, Constituents: []mcptt.GroupID{"sip:a@g", "sip:b@g"},
		MaxParticipants: 9, MinToStart: 2, MinAffiliated: 3, MaxDuration: time.Hour, RequiredTimeout: 5 * time.Second, ProceedWithoutRequired: true,
	}
	const grant = "<cp:actions><allow-initiate-conference>true</allow-initiate-conference></cp:actions>"
	for name, pairs := range map[string][]string{
		"clean":               nil,
		"rl:entry":            {"<entry", "<rl:entry", "</entry", "</rl:entry"},
		"nested list":         {"<list>", "<list><rl:list>", "</list>", "</rl:list></list>"},
		"OMA names":           {"gi:on-network-invite-members", "invite-members", "gi:on-network-max-participant-count", "max-participant-count"},
		"on-network wins":     {"</list>", "</list><invite-members>false</invite-members><max-participant-count>1</max-participant-count>"},
		"non-ASCII names":     {"<list>", "<display-name>Pożar 消防</display-name><list>"},
		"no namespace":        {` xmlns="urn:oma:xml:poc:list-service"`, "", "gi:", "", "cp:", "", "x:", ""},
		"no conditions":       {"<cp:conditions><is-list-member/></cp:conditions>", ""},
		"member and identity": {"<cp:identity>", "<is-list-member/><cp:identity>"},
		"vendor's member":     {"</list>", `<v:entry uri="sip:eve@x"/></list>`},
		"vendor's right":      {"</cp:actions>", "<v:allow-initiate-conference>true</v:allow-initiate-conference></cp:actions>"},
		"unknown condition":   {"</cp:ruleset>", "<cp:rule><cp:conditions><is-list-member/><v:is-list-member/></cp:conditions>" + grant + "</cp:rule></cp:ruleset>"},
	} {
		g, err := ParseGroup(edit(t, groupXML, pairs...))
		require.NoError(t, err, name)
		assert.Equal(t, want, g, name)
	}
}

func TestParseGroup_AbsentMeansNo(t *testing.T) {
	g, err := ParseGroup([]byte(`<group><list-service uri="sip:fire@g"/></group>`))
	require.NoError(t, err)
	assert.Equal(t, &mcptt.Group{ID: "sip:fire@g"}, g)
}

func TestParseGroup_Speech(t *testing.T) {
	for _, c := range []struct {
		old, new string
		want     mime.Flag
	}{
		{"x:supported-services", "v:other", mime.Absent},
		{"x:group-media", "v:other", mime.Absent},
		{"icsi.mcptt", "icsi.mcvideo", mime.False},
		{"gi:mcptt-speech", "v:mcptt-speech", mime.False},
	} {
		g, err := ParseGroup(edit(t, groupXML, c.old, c.new))
		require.NoError(t, err)
		assert.Equal(t, c.want, g.Speech, c.old)
	}
}

func TestParseGroup_NamesLineAndCause(t *testing.T) {
	for want, pairs := range map[string][]string{
		"line 1: <group> needs one list-service, and has 2":  {"</group>", "<list-service/></group>"},
		"line 2: <list-service> needs a URI":                 {` uri="sip:fire@g"`, ""},
		`line 4: <entry> repeats "sip:ann@X" of line 3`:      {"sip:bob@x", "sip:ann@X"},
		`line 4: <entry> needs a URI, and has "sip:b@x\nVia`: {"sip:bob@x", "sip:b@x&#10;Via:x"},
		`has "wait", not one of proceed, abandon`:            {"proceed", "wait"},
		"line 19: <on-network-temporary> has no":             {"group-IDs", "groups"},
	} {
		_, err := ParseGroup(edit(t, groupXML, pairs...))
		assert.ErrorContains(t, err, want)
	}
}

func largeGroup(t testing.TB, members int) []byte {
	var list strings.Builder
	for i := range members - 2 {
		fmt.Fprintf(&list, "<entry uri=\"sip:user%d@x\"><rl:display-name>User</rl:display-name><gi:user-priority>5</gi:user-priority></entry>\n", i)
	}
	return edit(t, groupXML, "</list>", list.String()+"</list>")
}

func TestParseGroup_TenThousandMembers(t *testing.T) {
	g, err := ParseGroup(largeGroup(t, 10_000))
	require.NoError(t, err)
	assert.Len(t, g.Members, 10_000)
	assert.True(t, g.Allows("sip:user9997@x", mcptt.GroupAllowJoin))
	assert.False(t, g.Allows("sip:user9998@x", mcptt.GroupAllowJoin))
}

func BenchmarkParseGroup(b *testing.B) {
	for _, members := range []int{1_000, 10_000} {
		data := largeGroup(b, members)
		b.Run(fmt.Sprint(members), func(b *testing.B) {
			b.ReportAllocs()
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				_, err := ParseGroup(data)
				require.NoError(b, err)
			}
		})
	}
}
