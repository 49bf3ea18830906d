package config

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
)

const profileXML = `<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy" xmlns:v="urn:vendor" XUI-URI="sip:ann@x">
<Status>true</Status>
<Common index="1">
 <MCPTTUserID><uri-entry>sip:ann@x</uri-entry></MCPTTUserID>
 <PrivateCall>
  <PrivateCallList><PrivateCallURI><uri-entry>sip:bob@x</uri-entry></PrivateCallURI><PrivateCallProSeUser/><anyExt/></PrivateCallList>
  <EmergencyCall><MCPTTPrivateRecipient><entry entry-info="UsePreConfigured"><uri-entry>sip:desk@x</uri-entry></entry></MCPTTPrivateRecipient></EmergencyCall>
 </PrivateCall>
 <MCPTT-group-call>
  <MaxSimultaneousCallsN6>3</MaxSimultaneousCallsN6>
  <EmergencyCall><MCPTTGroupInitiation><entry entry-info="DedicatedGroup"><uri-entry>sip:sos@g</uri-entry></entry></MCPTTGroupInitiation></EmergencyCall>
  <ImminentPerilCall><MCPTTGroupInitiation><entry entry-info="UseCurrentlySelectedGroup"><uri-entry/></entry></MCPTTGroupInitiation></ImminentPerilCall>
  <EmergencyAlert><entry><uri-entry>sip:alert@g</uri-entry></entry></EmergencyAlert>
 </MCPTT-group-call>
</Common>
<cp:ruleset><cp:rule id="r"><cp:conditions/><cp:actions>
 <allow-private-call>true</allow-private-call>
 <allow-force-auto-answer>false</allow-force-auto-answer>
 <anyExt><allow-call-transfer>true</allow-call-transfer><allow-request-remote-initiated-ambient-listening>true</allow-request-remote-initiated-ambient-listening></anyExt>
</cp:actions></cp:rule></cp:ruleset>
<OnNetwork>
 <MCPTTGroupInfo><entry><uri-entry>sip:a@g</uri-entry></entry><entry><uri-entry>sip:b@g</uri-entry></entry></MCPTTGroupInfo>
 <ImplicitAffiliations><entry><uri-entry>b@g</uri-entry></entry></ImplicitAffiliations>
 <MaxAffiliationsN2>4</MaxAffiliationsN2>
 <PrivateEmergencyAlert><entry entry-info="LocallyDetermined"><uri-entry>sip:chief@x</uri-entry></entry></PrivateEmergencyAlert>
 <anyExt>
  ` + incomingXML + `
  <AllowedMCPTTIdsForCallTransfer><entry><uri-entry>sip:dan@x</uri-entry></entry></AllowedMCPTTIdsForCallTransfer>
  <AllowedFunctionalAliasesForCallTransfer><entry><uri-entry>sip:medic@f</uri-entry></entry></AllowedFunctionalAliasesForCallTransfer>
  <FunctionalAliasList><entry><uri-entry>sip:driver@f</uri-entry><anyExt>
   <ListOfAllowedFAsToCall><entry><uri-entry>sip:guard@f</uri-entry></entry></ListOfAllowedFAsToCall>
   <ListOfAllowedFAsToBeCalledFrom><entry><uri-entry>sip:signaller@f</uri-entry></entry></ListOfAllowedFAsToBeCalledFrom>
   <MaxSimultaneousEmergencyGroupCalls>2</MaxSimultaneousEmergencyGroupCalls>
  </anyExt></entry></FunctionalAliasList>
  <user-max-simultaneous-authorizations>5</user-max-simultaneous-authorizations>
  <call-forwarding-on>true</call-forwarding-on><call-forwarding-condition>no-answer</call-forwarding-condition>
  <call-forwarding-target>sip:relief@f</call-forwarding-target><forward-to-functional-alias>true</forward-to-functional-alias>
  <call-forwarding-no-answer-timeout>PT20S</call-forwarding-no-answer-timeout>
 </anyExt>
</OnNetwork>
</mcptt-user-profile>`

const incomingXML = `<IncomingPrivateCallList><PrivateCallURI><uri-entry>sip:cy@x</uri-entry></PrivateCallURI></IncomingPrivateCallList>`

var wantProfile = mcptt.Profile{
	ID:                      "sip:ann@x",
	Rights:                  []mcptt.Right{mcptt.AllowCallTransfer, mcptt.AllowPrivateCall, mcptt.AllowRemoteAmbientListening},
	PrivateCallList:         []mcptt.URI{"sip:bob@x"},
	IncomingPrivateCallList: []mcptt.UserID{"sip:cy@x"},
	TransferTargets:         []mcptt.URI{"sip:dan@x", "sip:medic@f"},
	Forwarding:              mcptt.Forwarding{On: true, Condition: mcptt.ForwardOnNoAnswer, Target: "sip:relief@f", TargetIsAlias: true, NoAnswerTimeout: 20 * time.Second},
	Aliases:                 []mcptt.AliasEntry{{ID: "sip:driver@f", MayCall: []mcptt.AliasID{"sip:guard@f"}, MayBeCalledFrom: []mcptt.AliasID{"sip:signaller@f"}, MaxEmergencyGroupCalls: 2}},
	EmergencyRecipient:      mcptt.Target{Kind: mcptt.UsePreConfigured, URI: "sip:desk@x"},
	PrivateAlertRecipient:   mcptt.Target{Kind: mcptt.LocallyDetermined, URI: "sip:chief@x"},
	EmergencyGroup:          mcptt.Target{Kind: mcptt.DedicatedGroup, URI: "sip:sos@g"},
	ImminentPerilGroup:      mcptt.Target{Kind: mcptt.UseCurrentlySelectedGroup},
	AlertGroup:              mcptt.Target{Kind: mcptt.DedicatedGroup, URI: "sip:alert@g"},
	Groups:                  []mcptt.GroupID{"sip:a@g", "sip:b@g"},
	ImplicitAffiliations:    []mcptt.GroupID{"b@g"},
	MaxGroupCalls:           3, MaxAffiliations: 4, MaxAuthorisations: 5,
}

func TestParseProfile_FormsReadAsTheCleanOne(t *testing.T) {
	const id = "<uri-entry>sip:ann@x</uri-entry>"
	moved := func(before string) []string {
		return []string{incomingXML, "", before, "<anyExt>" + incomingXML + "</anyExt>" + before}
	}
	for name, pairs := range map[string][]string{
		"clean":                nil,
		"index is a token":     {`index="1"`, `index="token"`},
		"XUI is not the user":  {`XUI-URI="sip:ann@x"`, `XUI-URI="urn:uuid:1/default.xml"`},
		"bare ID":              {id, "\n sip:ann@x "},
		"ID under entry":       {id, "<entry>" + id + "</entry>"},
		"bare ID under entry":  {id, "<entry>sip:ann@x</entry>"},
		"no namespace":         {` xmlns="urn:3gpp:mcptt:user-profile:1.0"`, "", "cp:", ""},
		"other prefix":         {"cp:", "policy:", "xmlns:cp", "xmlns:policy"},
		"booleans as digits":   {">true<", ">1<", ">false<", ">0<"},
		"padded booleans":      {">true<", "> true <"},
		"capitalised booleans": {">true<", ">True<", ">false<", ">FALSE<"},
		"no Status":            {"<Status>true</Status>", ""},
		"same value twice":     {"<OnNetwork>", "<Status>1</Status><OnNetwork>"},
		"no entry-info":        {` entry-info="UsePreConfigured"`, ""},
		"ISO-8859-1":           {"<mcptt-user", `<?xml version="1.0" encoding="ISO-8859-1"?><mcptt-user`, "<Status>", "<Name>Zo\xeb</Name><Status>"},
		"own identity":         {"<cp:conditions/>", `<cp:conditions><cp:identity><cp:one id="sip:ann@X"/></cp:identity></cp:conditions>`},
		"second rule":          {"</cp:ruleset>", "<cp:rule><cp:actions><allow-private-call>0</allow-private-call><allow-call-transfer>1</allow-call-transfer></cp:actions></cp:rule></cp:ruleset>"},
		"vendor's right":       {"</cp:actions>", "<v:allow-force-auto-answer>true</v:allow-force-auto-answer></cp:actions>"},
		"vendor's wrapper":     {"</cp:actions>", "<v:anyExt><allow-emergency-group-call>true</allow-emergency-group-call></v:anyExt></cp:actions>"},
		"in Common":            moved("</Common>"),
		"in PrivateCall":       moved("</PrivateCall>"),
		"in actions":           moved("</cp:actions>"),
	} {
		p, err := ParseProfile(edit(t, profileXML, pairs...))
		require.NoError(t, err, name)
		assert.Equal(t, &wantProfile, p, name)
	}
}

func TestParseProfile_GrantsNothing(t *testing.T) {
	when := func(condition string) []string {
		return []string{"<cp:conditions/>", fmt.Sprintf("<cp:conditions>%s</cp:conditions>", condition)}
	}
	for name, pairs := range map[string][]string{
		"disabled":             {"<Status>true", "<Status>false"},
		"no ruleset":           {"<cp:ruleset>", "<!--", "</cp:ruleset>", "-->"},
		"vendor's ruleset":     {"cp:ruleset", "v:ruleset"},
		"misplaced conditions": {"<cp:conditions/>", "<conditions><cp:validity/></conditions>"},
		"unknown condition":    when("<cp:validity/>"),
		"a group's condition":  when(`<is-list-member xmlns=""/>`),
		"another user":         when(`<cp:identity><cp:one id="sip:Ann@x"/></cp:identity>`),
		"many":                 when(`<cp:identity><cp:many/></cp:identity>`),
		"extended identity":    when(`<cp:identity><cp:one id="sip:ann@x"><v:if/></cp:one></cp:identity>`),
		"two identities":       when(`<cp:identity><cp:one id="sip:bob@x"/></cp:identity><cp:identity><cp:one id="sip:ann@x"/></cp:identity>`),
	} {
		p, err := ParseProfile(edit(t, profileXML, pairs...))
		require.NoError(t, err, name)
		assert.Empty(t, p.Rights, name)
		assert.Equal(t, wantProfile.ID, p.ID, name)
	}
}

func TestParseProfile_BlankForwardingSettings(t *testing.T) {
	p, err := ParseProfile(edit(t, profileXML, "forwarding-on>true", "forwarding-on>false", ">no-answer<", "><", "sip:relief@f", "", "PT20S", ""))
	require.NoError(t, err)
	assert.Equal(t, mcptt.Forwarding{TargetIsAlias: true}, p.Forwarding)
}

func TestParseProfile_NamesLineAndCause(t *testing.T) {
	for want, pairs := range map[string][]string{
		"line 1: <mcptt-user-profile> has no Common/MCPTTUserID":       {"MCPTTUserID", "v:MCPTTUserID"},
		`line 4: <MCPTTUserID> needs a URI, and has "ann"`:             {">sip:ann@x", ">ann"},
		`line 2: <Status> holds "yes"`:                                 {"<Status>true", "<Status>yes"},
		"line 18: <allow-private-call> contradicts the one on line 17": {"allow-force-auto-answer", "allow-private-call"},
		`line 6: <PrivateCallURI> needs a URI, and has "bob"`:          {"sip:bob@x", "bob"},
		"line 27: <IncomingPrivateCallList> holds text":                {incomingXML, "<IncomingPrivateCallList>sip:cy@x</IncomingPrivateCallList>"},
		`line 7: <entry> has "Anyone", not one of`:                     {"UsePreConfigured", "Anyone"},
		"line 10: <MaxSimultaneousCallsN6> must be at least 1":         {">3<", ">0<"},
		`line 24: <MaxAffiliationsN2> holds "-4"`:                      {">4<", ">-4<"},
		`line 22: <entry> needs a URI, and has "sip:a b@g"`:            {"sip:a@g", "sip:a b@g"},
		`line 36: <call-forwarding-condition> has "busy"`:              {">no-answer<", ">busy<"},
		"line 36: <call-forwarding-on> is true, but there is no":       {"sip:relief@f", ""},
		`line 38: <call-forwarding-no-answer-timeout> holds "20"`:      {"PT20S", "20"},
		`line 34: <entry> repeats "sip:driver@F" of line 30`:           {"</FunctionalAliasList>", "<entry>sip:driver@F</entry></FunctionalAliasList>"},
	} {
		p, err := ParseProfile(edit(t, profileXML, pairs...))
		assert.ErrorContains(t, err, want)
		assert.Nil(t, p)
	}
}

func TestParseProfile_Organisation(t *testing.T) {
	const named = "<MissionCriticalOrganization> Fire &amp; Rescue </MissionCriticalOrganization></Common>"
	p, err := ParseProfile([]byte(strings.Replace(profileXML, "</Common>", named, 1)))
	require.NoError(t, err)
	assert.Equal(t, "Fire & Rescue", p.Organisation)
}
