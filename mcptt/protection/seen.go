package protection

import (
	"crypto/sha256"
	"fmt"
	"sync"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
)

// seenGeneration is how many requests are remembered at least, and half of how many at most.
const seenGeneration = 1 << 17

// seenRequests remembers signed first requests by what our signatures name of them. Within a dialog,
// CSeq does that job. Only a good signature gets an entry.
type seenRequests struct {
	mu           sync.Mutex
	newer, older map[[16]byte]struct{}
}

// add reports whether the request is new. The nil set remembers nothing.
func (s *seenRequests) add(key mcptt.HopKey, req *mcptt.Request) bool {
	if s == nil {
		return true
	}
	sum := sha256.Sum256(fmt.Appendf(nil, "%d %q %q", key.ID, key.User.Key(), sipsyntax.Transaction(req.Header.Get)))
	id := [16]byte(sum[:])
	s.mu.Lock()
	defer s.mu.Unlock()
	_, recent := s.newer[id]
	if _, old := s.older[id]; recent || old {
		return false
	}
	if s.newer == nil || len(s.newer) >= seenGeneration {
		s.newer, s.older = map[[16]byte]struct{}{}, s.newer
	}
	s.newer[id] = struct{}{}
	return true
}
