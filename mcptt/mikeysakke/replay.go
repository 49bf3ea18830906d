package mikeysakke

import (
	"crypto/sha256"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt"
)

type digest = [sha256.Size]byte

// replayCache remembers what each message was opened for. It knows a message by its signed part,
// because anyone can turn an ECCSI signature into another good one.
//
// Nothing is forgotten while its timestamp could pass. Every entry has cost a pairing, so the gate
// bounds the size as well.
type replayCache struct {
	mu      sync.Mutex
	entries map[digest]*opened
	order   []digest
}

type opened struct {
	use       mcptt.KeyUse
	sent      time.Time
	signature digest
	key       received
}

func newReplayCache() *replayCache { return &replayCache{entries: map[digest]*opened{}} }

func replayed() error { return rejected("the message is a replay") }

// recall finds the key of a message that was opened for this use, signature and all.
func (c *replayCache) recall(e envelope, use mcptt.KeyUse) (key received, found bool, err error) {
	id := sha256.Sum256(e.signed)
	c.mu.Lock()
	first := c.entries[id]
	c.mu.Unlock()
	switch {
	case first != nil && first.use != use:
		return received{}, false, replayed()
	case first != nil && first.signature == sha256.Sum256(e.Signature.Data):
		return first.key, true, nil
	}
	return received{}, false, nil
}

// remember fails if a copy for another use was opened meanwhile. It forgets what was sent before horizon.
func (c *replayCache) remember(e envelope, use mcptt.KeyUse, key received, horizon time.Time) error {
	id := sha256.Sum256(e.signed)
	c.mu.Lock()
	defer c.mu.Unlock()
	switch first := c.entries[id]; {
	case first == nil:
		c.entries[id], c.order = &opened{use, e.sent, sha256.Sum256(e.Signature.Data), key}, append(c.order, id)
	case first.use != use:
		return replayed()
	}
	for len(c.order) > 0 && c.entries[c.order[0]].sent.Before(horizon) {
		delete(c.entries, c.order[0])
		c.order = c.order[1:]
	}
	return nil
}
