package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/store"
)

// maxTurns bounds how often one event is decided anew because other nodes were first.
const maxTurns = 64

// turn is one attempt to take an event: load the call, decide, commit. Another node may
// commit first, so until then a turn sends nothing and does only what can be undone.
type turn struct {
	n     *Node
	ctx   context.Context
	env   mcptt.Env
	media turnMedia

	// before is nil if the call does not exist; after starts as a copy of it.
	before   *record
	revision store.Revision
	after    record
	result   Result
	// changed says that there is something to commit.
	changed bool
	// mute says that a re-INVITE has found the call without its media.
	mute bool

	// opening is the event's request if it belongs to no leg yet.
	opening *inbound
	cause   cause
	// answered are the first INVITEs that now have their final response.
	answered []inviteKey
	// updates are the node's own, beside the Decision's.
	updates []mcptt.Update
	// devices and unsent are for an Edge: whom each message is for, and the failures of those that it refused.
	devices map[mcptt.Message]mcptt.PublicID
	unsent  []postponed
}

// inbound is a request with what the node knows about it.
type inbound struct {
	req  *mcptt.Request
	side Side
	envelope
	// opened is set once an Edge has made req plain.
	opened *mcptt.Opened
}

// takeAlone runs decide on the call, and again if another node changes the call meanwhile.
// id is empty for an event that begins a call or needs none.
func (n *Node) takeAlone(ctx context.Context, id mcptt.CallID, decide func(*turn) error) (_ Result, failure error) {
	defer n.locks.lock(id)()
	var reserved []mediaLeg
	var current *record
	defer func() {
		// Another node may be taking the same legs of this call, and after a failure we cannot tell.
		unsure := failure != nil && id != "" && n.client == nil && len(reserved) > 0
		if !unsure || !n.backlog.add(postponed{call: id, reserved: reserved, since: n.now()}) {
			n.releaseUnheld(ctx, reserved, current)
		}
	}()
	for range maxTurns {
		t := &turn{n: n, ctx: ctx, env: *n.environment()}
		t.media.MediaPlane, t.env.Media = t.env.Media, &t.media
		t.media.undoable, t.media.turn = n.client != nil, t
		var err error
		if t.before, t.revision, err = n.load(ctx, id); err != nil {
			return Result{}, err
		}
		if current = t.before; current != nil {
			t.after, t.result.Role, t.result.Call, t.result.Trace = *current, current.role, id, current.origin.Trace
		}
		if err = decide(t); err == nil {
			err = t.commit()
		}
		if err == nil {
			current = &t.after
			return t.finish(), nil
		}
		n.told.undo(ctx, &t.media)
		if reserved = slices.Concat(reserved, t.media.reserved, t.media.entitled); !errors.Is(err, store.ErrConflict) {
			return Result{}, err
		}
	}
	return Result{}, fmt.Errorf("node: call %s kept changing: %w", id, store.ErrConflict)
}

// decided takes an engine's answer, and works it into the record and the messages to send.
func (t *turn) decided(d mcptt.Decision, c mcptt.Call, err error) error {
	if err != nil {
		return err
	}
	t.changed, t.after.call, t.result.Decision = true, c, d
	if c != nil {
		t.result.Call = cmp.Or(t.result.Call, c.ID())
	}
	if t.beginsNextCall(&d) {
		t.renewOrigin()
	}
	if t.follow(d.Leg); t.opening != nil {
		t.open(d.Leg)
	}
	now := t.n.now()
	for _, change := range d.Timers {
		if change.Stop {
			t.after.timers.stop(change.Timer)
		} else {
			t.after.timers.start(runningTimer{change.Timer, now.Add(change.After)})
		}
	}
	for _, out := range d.Send {
		if err := t.send(out); err != nil {
			return err
		}
	}
	for _, held := range t.media.reserved {
		if d := t.edit(held.leg); d != nil {
			d.Media = true
		}
	}
	for _, freed := range t.media.released {
		if t.n.plane != nil && t.after.dialog(freed.leg) != nil { // or it would count as lost
			t.edit(freed.leg).Media = false
		}
	}
	for _, leg := range d.Closed {
		t.after.dialogs = t.after.dialogs.Delete(leg)
	}
	return nil
}

// edit returns a leg's dialog for this turn to change, or nil.
func (t *turn) edit(leg mcptt.LegID) *dialog {
	d := t.after.dialog(leg)
	if d != nil && d == t.before.dialog(leg) {
		d = new(*d)
		t.after.dialogs = t.after.dialogs.Set(leg, d)
	}
	t.changed = t.changed || d != nil
	return d
}

func (t *turn) open(leg mcptt.LegID) {
	in := t.opening
	d := incomingDialog(in.req, in.envelope, newTag(cmp.Or(t.result.Call, "none"), leg, t.env.IDs), in.side)
	d.Unanswered, d.Device = []peerRequest{t.n.peerRequest(in)}, in.device()
	t.after.dialogs = t.after.dialogs.Set(leg, t.adopt(d))
}

func (t *turn) send(out mcptt.Outgoing) error {
	d := t.edit(out.Leg)
	if d == nil && out.Request != nil {
		d = outgoingDialog(out.Request, t.env.IDs.NewID(), newTag(cmp.Or(t.result.Call, "none"), out.Leg, t.env.IDs), t.n.sideOf(out))
		d.Device = t.n.calledDevice(out)
		t.after.dialogs = t.after.dialogs.Set(out.Leg, t.adopt(d))
	}
	switch {
	case d == nil:
		return fmt.Errorf("node: %s sent on leg %d, which has no dialog", t.result.Decision.Clause, out.Leg)
	case out.Control != nil:
		t.transmit(d, Outbound{Control: out.Control})
	case out.Request != nil:
		t.sendRequest(d, d.request(out.Request))
	default:
		return t.respond(out.Leg, d, out.Response)
	}
	return nil
}

func (t *turn) sendRequest(d *dialog, req *mcptt.Request) {
	if req != nil {
		t.charge(d, req)
		req.Header = append(req.Header, t.passedToRequest(d, req)...)
		t.transmit(d, Outbound{Message: req})
	}
}

func (t *turn) transmit(d *dialog, out Outbound) {
	out.To, out.SIPCallID, out.Trace = d.Side, mcptt.SIPCallID(d.CallID), t.traceOf(d)
	t.noteDevice(out.Message, d)
	t.result.Send = append(t.result.Send, out)
}

func (t *turn) respond(leg mcptt.LegID, d *dialog, resp *mcptt.Response) error {
	a, found := d.requestAnsweredBy(resp)
	if !found {
		return fmt.Errorf("node: %s answered a %s that leg %d is not waiting on", t.result.Decision.Clause, resp.Method, leg)
	}
	answer := a.answer(resp, d.CallID, d.LocalTag)
	answer.Header = append(answer.Header, t.passedToResponse(answer)...)
	t.transmit(d, Outbound{Message: answer})
	if a.Method == mcptt.MethodInvite && !resp.Status.Provisional() {
		t.answered = append(t.answered, inviteKey{d.CallID, d.RemoteTag, a.Seq})
		firstOfEarlierTurn := sipsyntax.Tag(a.To) == "" && t.before.dialog(leg) != nil
		if d.Side == Self && firstOfEarlierTurn && t.result.Call != ownCall(d.CallID) {
			t.updates = append(t.updates, mcptt.Update{Op: mcptt.Delete, Record: ownInviteRecord(d.CallID)})
		}
	}
	if t.opening != nil && leg == t.result.Decision.Leg && resp.Status >= mcptt.StatusMultipleChoices {
		t.after.dialogs = t.after.dialogs.Delete(leg)
	}
	return nil
}

func (t *turn) callGoesOn() bool { return t.after.call != nil && !t.after.call.Ended() }

func (t *turn) leavesInviteOpen() bool {
	in := t.opening
	return t.changed && in != nil && in.method == mcptt.MethodInvite && !slices.Contains(t.answered, in.key())
}

// wake is when the call needs attention. One without timers is looked at before a store drops it.
func (t *turn) wake() time.Time {
	if next, running := t.after.timers.next(); running {
		return next.Due
	}
	return t.n.now().Add(engine.Lease / 2)
}

func (t *turn) commit() error {
	if err := t.seal(); err != nil {
		return err
	}
	t.noteOwnInvite()
	change := store.Change{Previous: t.revision, Updates: append(t.updates, t.result.Decision.Updates...)}
	if t.callGoesOn() {
		change.Next = store.Call{Revision: store.Revision(t.env.IDs.NewID()), State: new(t.after), Wake: t.wake()}
	}
	if t.callGoesOn() || t.before != nil {
		change.ID = t.result.Call
	}
	if !t.changed || change.ID == "" && len(change.Updates) == 0 {
		return nil
	}
	if err := t.n.store.Commit(t.ctx, change); err != nil {
		return fmt.Errorf("node: storing call %s: %w", change.ID, err)
	}
	t.revision = change.Next.Revision
	return nil
}

// finish does what may happen only once the store has the change.
func (t *turn) finish() Result {
	n, id := t.n, t.result.Call
	t.media.release(t.ctx)
	n.told.keep(&t.media)
	if _, timed := t.after.timers.next(); t.changed && t.callGoesOn() && (timed || n.client == nil) {
		n.wakes.set(id, t.revision, t.wake(), n.now())
	} else if t.changed {
		n.wakes.remove(id)
	}
	if t.leavesInviteOpen() {
		n.invites.add(t.opening.key(), inviteLeg{id, t.result.Decision.Leg, n.now()})
	}
	n.invites.remove(t.answered)
	t.failUnsent()
	return n.report(t.result)
}

func (n *Node) report(r Result) Result {
	if n.observe != nil && r.matters() {
		n.observe(r)
	}
	return r
}
