package mime

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestFloorRequest(t *testing.T) {
	const doc = `<?xml version="1.0" encoding="UTF-8"?><mcptt-floor-request xmlns="urn:3gpp:ns:mcpttFloorRequest:1.0">` +
		"<floor-type>general</floor-type><ssrc>4000000000</ssrc><floor-priority>7</floor-priority><user-id>sip:a@b</user-id>" +
		"<track-info><queueing-capability>1</queueing-capability><participant-type>dispatcher</participant-type>" +
		"<floor-participant-reference>5</floor-participant-reference></track-info><floor-indicator>32768</floor-indicator></mcptt-floor-request>"
	b := decoded(t, TypeFloorRequest, doc)
	assert.Equal(t, &FloorRequest{FloorGeneral, 4_000_000_000, 7, "sip:a@b", true, "dispatcher", []uint32{5}, 0x8000}, b.FloorRequest)
	assert.Equal(t, doc, written(b))

	requireRefused(t, TypeFloorRequest, map[string]string{
		"<mcptt-floor-request><floor-priority>256</floor-priority></mcptt-floor-request>": "floor-priority has a malformed value",
		"<mcptt-floor-request><ssrc>1</ssrc><ssrc>2</ssrc></mcptt-floor-request>":         "ambiguous: ssrc",
	})
}
