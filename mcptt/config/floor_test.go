package config

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
)

func TestParseService_Floor(t *testing.T) {
	s, err := ParseService(edit(t, serviceXML, "<private-call>", `<num-levels-priority-hierarchy>16</num-levels-priority-hierarchy>
<transmit-time><time-limit>PT2S</time-limit></transmit-time>
<floor-control-queue><depth>5</depth><max-user-request-time>PT1M</max-user-request-time></floor-control-queue>
<fc-timers-counters><T1-end-of-rtp-media>PT1S</T1-end-of-rtp-media><T3-stop-talking-grace>PT3S</T3-stop-talking-grace>
<T7-floor-idle>PT7S</T7-floor-idle><T8-floor-revoke>PT8S</T8-floor-revoke><T20-floor-granted>PT20S</T20-floor-granted>
<T55-connect>PT55S</T55-connect><T56-disconnect>PT56S</T56-disconnect><C7-floor-idle>7</C7-floor-idle>
<C20-floor-granted>20</C20-floor-granted><C55-connect>55</C55-connect><C56-disconnect>56</C56-disconnect></fc-timers-counters>
<private-call><hang-time>PT4S</hang-time>`))
	require.NoError(t, err)
	repeat := func(n int) mcptt.Repeat { return mcptt.Repeat{Every: time.Duration(n) * time.Second, Times: n} }
	assert.Equal(t, mcptt.FloorConfig{
		EndOfMedia: time.Second, StopTalking: 2 * time.Second, Grace: 3 * time.Second,
		Idle: repeat(7), Revoke: mcptt.Repeat{Every: 8 * time.Second}, Granted: repeat(20), Connect: repeat(55), Disconnect: repeat(56),
		QueueDepth: 5, QueueTime: time.Minute, PriorityLevels: 16,
	}, s.Floor)
	assert.Equal(t, 4*time.Second, s.PrivateHangTime)
}

func TestParseGroup_Floor(t *testing.T) {
	g, err := ParseGroup([]byte(`<group xmlns="` + groupSpace + `" xmlns:gi="` + groupInfoSpace + `"><list-service uri="sip:g@x">
<list><entry uri="sip:ann@x"><gi:participant-type> dispatcher </gi:participant-type></entry></list>
<gi:on-network-hang-timer>PT9S</gi:on-network-hang-timer><gi:mcptt-on-network-audio-cut-in>true</gi:mcptt-on-network-audio-cut-in>
</list-service></group>`))
	require.NoError(t, err)
	assert.Equal(t, &mcptt.Group{
		ID: "sip:g@x", Members: []mcptt.Member{{ID: "sip:ann@x", ParticipantType: "dispatcher"}}, HangTime: 9 * time.Second, AudioCutIn: true,
	}, g)
}
