package node

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// inviteIndex finds the leg of a first INVITE for its CANCEL, which has no tag of ours.
// It need not be shared: a CANCEL goes to the node that holds its INVITE's transaction. Between two
// roles of one server there is no transaction, and any node may send the CANCEL: see ownCall.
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
	return (&engine.Run{Env: n.environment()}).AnswerTimeout() + 2*engine.TransactionTimeout
}

// ownCall is the ID of the call that an INVITE from Self begins. It follows from the Call-ID, which
// we made, so that any node finds the call without a look-up.
func ownCall(sipCallID string) mcptt.CallID {
	sum := sha256.Sum256([]byte(sipCallID))
	return mcptt.CallID(hex.EncodeToString(sum[:13]))
}

// startingWith is an IDSource whose first ID, which an engine gives to its call, is chosen.
type startingWith struct {
	first mcptt.CallID
	rest  mcptt.IDSource
}

func (s *startingWith) NewID() string {
	id := string(s.first)
	if s.first = ""; id == "" {
		return s.rest.NewID()
	}
	return id
}

// ownInvite is the kind of Session record that leads from the Call-ID of an unanswered INVITE from
// Self to a call that is not its ownCall: a group's, or a pre-established session.
const ownInvite mcptt.SessionKind = "own-invite"

func ownInviteRecord(sipCallID string) mcptt.Session {
	return mcptt.Session{Identity: mcptt.SessionID("invite:" + sipCallID), Kind: ownInvite}
}

// noteOwnInvite stores the opening INVITE if it comes from Self and this turn leaves it unanswered.
func (t *turn) noteOwnInvite() {
	if in := t.opening; t.leavesInviteOpen() && in.side == Self && t.result.Call != ownCall(in.callID) {
		record := ownInviteRecord(in.callID)
		record.Call, record.Expires = t.result.Call, t.n.now().Add(t.n.longestInvite())
		t.updates = append(t.updates, mcptt.Update{Op: mcptt.Put, Record: record})
	}
}

// findCancelled returns the call that has the INVITE of a CANCEL without our tag, and the leg if
// this node knows it.
func (n *Node) findCancelled(ctx context.Context, in *inbound) (inviteLeg, error) {
	if at, found := n.invites.find(in.key()); found || in.side != Self {
		return at, nil
	}
	record, err := n.environment().Sessions.Session(ctx, ownInviteRecord(in.callID).Identity)
	if record, _, err = engine.Live(&engine.Run{Env: n.environment()}, record, err); err != nil {
		return inviteLeg{}, fmt.Errorf("node: %w", err)
	}
	return inviteLeg{call: cmp.Or(record.Call, ownCall(in.callID))}, nil
}

// incomingLeg returns the leg that a peer opened with the request's Call-ID, or mcptt.NewLeg.
func (r *record) incomingLeg(in *inbound) mcptt.LegID {
	for leg, d := range r.dialogs.All() {
		if d.CallID == in.callID && d.RemoteTag == in.fromTag {
			return leg
		}
	}
	return mcptt.NewLeg
}
