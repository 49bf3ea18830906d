package mcptt_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestFloorPriorityIsTheLeastOfOfferDocumentAndLevels(t *testing.T) {
	for _, c := range []struct{ offer, document, levels, want int }{
		{200, 7, 0, 7}, {3, 7, 0, 3}, {200, 7, 4, 4}, {200, 0, 4, 0}, {0, 7, 0, 0}, {255, 1000, 256, 255}, {9, -1, 0, 0},
	} {
		party := mcptt.Member{Priority: c.document}.FloorParty(mcptt.FloorConfig{PriorityLevels: c.levels})
		assert.EqualValues(t, c.want, party.Limit(mime.FloorParams{Priority: uint8(c.offer)}).Priority, c)
	}
}

func TestAMemberWhoOnlyListensIsAnsweredNoClaimToTheFloor(t *testing.T) {
	party := mcptt.Member{Priority: 9, ReceiveOnly: true}.FloorParty(mcptt.FloorConfig{})
	offer := mime.FloorParams{Queueing: true, Priority: 5, ImplicitRequest: true, Granted: true, SSRC: 1}
	assert.Equal(t, mime.FloorParams{Queueing: true}, party.Limit(offer))
}

func TestGroupCallKind(t *testing.T) {
	g := &mcptt.Group{ID: "sip:g@x", Prearranged: true, Constituents: []mcptt.GroupID{"sip:h@x"}, AudioCutIn: true, HangTime: time.Minute}
	assert.Equal(t, mcptt.CallKind{Type: mime.Prearranged, Group: g.ID, Temporary: true, AudioCutIn: true, HangTime: time.Minute}, g.CallKind())
	assert.Equal(t, mcptt.CallKind{Type: mime.Chat}, new(mcptt.Group).CallKind())
}
