package node

import (
	"maps"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// inviteIndex finds the leg of a first INVITE for its CANCEL, which has no tag of ours.
// It need not be shared: a CANCEL goes to the node that holds its INVITE's transaction.
type inviteIndex struct {
	mu   sync.Mutex
	legs map[inviteKey]inviteLeg
}

type inviteKey struct {
	callID, fromTag string
	seq             uint32
}

type inviteLeg struct {
	call  mcptt.CallID
	leg   mcptt.LegID
	since time.Time
}

func (x *inviteIndex) add(key inviteKey, leg inviteLeg) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.legs == nil {
		x.legs = map[inviteKey]inviteLeg{}
	}
	x.legs[key] = leg
}

func (x *inviteIndex) find(key inviteKey) (inviteLeg, bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	leg, found := x.legs[key]
	return leg, found
}

func (x *inviteIndex) remove(keys []inviteKey) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, key := range keys {
		delete(x.legs, key)
	}
}

// sweep forgets the INVITEs that another node has answered.
func (x *inviteIndex) sweep(before time.Time) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if maps.DeleteFunc(x.legs, func(_ inviteKey, leg inviteLeg) bool { return leg.since.Before(before) }); len(x.legs) == 0 {
		x.legs = nil
	}
}

func (x *inviteIndex) len() int {
	x.mu.Lock()
	defer x.mu.Unlock()
	return len(x.legs)
}

func (n *Node) longestInvite() time.Duration {
	return (&engine.Run{Env: &n.env}).AnswerTimeout() + 2*engine.TransactionTimeout
}
