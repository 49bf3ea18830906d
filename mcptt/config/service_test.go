package config

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
)

const serviceXML = `<service-configuration-info xmlns="urn:3gpp:ns:mcpttServiceConfig:1.0"><service-configuration-params domain="x"><on-network>
<emergency-call><group-time-limit>PT10M</group-time-limit></emergency-call>
<private-call><max-duration-with-floor-control>PT2H</max-duration-with-floor-control><max-duration-without-floor-control>PT1H</max-duration-without-floor-control></private-call>
<emergency-resource-priority><resource-priority-namespace>mcpttq</resource-priority-namespace><resource-priority-priority>3</resource-priority-priority></emergency-resource-priority>
<imminent-peril-resource-priority><resource-priority-namespace>MCPTTP</resource-priority-namespace><resource-priority-priority>9</resource-priority-priority></imminent-peril-resource-priority>
<anyExt><max-immediate-forwardings>2</max-immediate-forwardings><max-simultaneous-authorizations>4</max-simultaneous-authorizations>
<functional-alias-list><functional-alias-entry><functional-alias>sip:driver@f</functional-alias><max-simultaneous-activations>1</max-simultaneous-activations>
<allow-takeover>true</allow-takeover><mcptt-user-list><entry><uri-entry>sip:ann@x</uri-entry></entry></mcptt-user-list></functional-alias-entry></functional-alias-list>
</anyExt></on-network></service-configuration-params></service-configuration-info>`

func TestParseService(t *testing.T) {
	s, err := ParseService([]byte(serviceXML))
	require.NoError(t, err)
	assert.Equal(t, &mcptt.ServiceConfig{
		Domain: "x", EmergencyPriority: "mcpttq.3", ImminentPerilPriority: "mcpttp.9",
		GroupEmergencyLimit: 10 * time.Minute, MaxPrivateCallWithFloor: 2 * time.Hour, MaxPrivateCallWithoutFloor: time.Hour,
		MaxImmediateForwardings: 2, MaxAuthorisations: 4,
		Aliases: []mcptt.AliasConfig{{ID: "sip:driver@f", MaxActivations: 1, AllowTakeOver: true, Users: []mcptt.UserID{"sip:ann@x"}}},
	}, s)
}

func TestParseService_NamesLineAndCause(t *testing.T) {
	for want, pairs := range map[string][]string{
		`line 4: <emergency-resource-priority> makes "mcpttq."`:    {">3<", "><"},
		`line 4: <emergency-resource-priority> makes "a\nb: c.3"`:  {"mcpttq", "a\nb: c"},
		"line 7: <functional-alias-entry> has no functional-alias": {"<functional-alias>sip:driver@f</functional-alias>", ""},
	} {
		_, err := ParseService(edit(t, serviceXML, pairs...))
		assert.ErrorContains(t, err, want)
	}
}

func TestParseService_ProtectionIsOnUnlessSwitchedOff(t *testing.T) {
	const client, servers = "signalling-protection", "protection-between-mcptt-servers"
	for _, c := range []struct {
		parent, name string
		off          mcptt.Protection
	}{
		{client, "confidentiality-protection", mcptt.Protection{NoConfidentiality: true}},
		{client, "integrity-protection", mcptt.Protection{NoIntegrity: true}},
		{servers, "allow-signalling-protection", mcptt.Protection{NoSignallingBetweenServers: true}},
		{servers, "allow-floor-control-protection", mcptt.Protection{NoFloorControlBetweenServers: true}},
	} {
		parse := func(value string) (*mcptt.ServiceConfig, error) {
			return ParseService(edit(t, serviceXML, "<anyExt>", "<"+c.parent+"><"+c.name+">"+value+"</"+c.name+"></"+c.parent+"><anyExt>"))
		}
		for value, want := range map[string]mcptt.Protection{"false": c.off, "true": {}, "": {}} {
			s, err := parse(value)
			require.NoError(t, err)
			assert.Equal(t, want, s.Protection)
		}
		_, err := parse("off")
		assert.ErrorContains(t, err, "not true or false")
	}
}
