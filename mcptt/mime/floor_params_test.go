package mime

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

var floorTestAll = FloorParams{Queueing: true, Granted: true, ImplicitRequest: true, NoFloorControl: true, Priority: 255, SSRC: 1<<32 - 1, FloorSSRC: 1 << 31}

func TestFloorParams_Parse(t *testing.T) {
	const all = "mc_queueing;mc_priority=255;mc_granted;mc_implicit_request;mc_ssrc=4294967295;mc_no_floor_ctrl;mc_floor_ssrc=2147483648"
	assert.Equal(t, "MCPTT "+all, string(floorTestAll.appendFmtp(nil)))
	for text, want := range map[string]FloorParams{
		all:                                  floorTestAll,
		strings.ToUpper(all):                 floorTestAll,
		"mc_priority=0:mc_queueing":          {Queueing: true},
		"mc_priority=256;mc_ssrc=4294967296": {},
		"mc_granted=0;mc_implicit_request_x": {},
		";;mc_priority;=;":                   {},
	} {
		assert.Equal(t, want, parseFloorParams(text), text)
	}
}

func TestFloorParams_AnswerHoldsOnlyWhatWasOffered(t *testing.T) {
	assert.Equal(t, floorTestAll, floorTestAll.within(floorTestAll))
	assert.Zero(t, floorTestAll.within(FloorParams{}))
	assert.Zero(t, FloorParams{}.within(floorTestAll))
	assert.Equal(t, FloorParams{Priority: 2}, floorTestAll.within(FloorParams{Granted: true, Priority: 2}))
	assert.Equal(t, FloorParams{ImplicitRequest: true, SSRC: floorTestAll.SSRC}, floorTestAll.within(FloorParams{ImplicitRequest: true}))
}
