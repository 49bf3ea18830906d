package client

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func badRequest(reason string) error {
	return engine.Refuse(engine.StepBody, mcptt.StatusBadRequest, 0, reason)
}

func refuseKey(step mcptt.Step, fault string) *engine.Refusal {
	return engine.Refuse(step, mcptt.StatusNotAcceptableHere, mcptt.WarnKeyAuthenticationFailed, fault)
}

func (r *run) onInvite(req *mcptt.Request) (err error) {
	if err := r.onDuty(true); err != nil {
		return err
	}
	c := &call{ID: r.s.newLeg()}
	if err := r.read(c, req); err != nil {
		return err
	}
	if c.Leg, err = r.Incoming(c.ID, req); err != nil {
		return err
	}
	c.Leg.Contact, c.Session = r.env.contact(), mcptt.SessionID(c.Leg.Target)
	if r.s.Session.namedIn(req.Header) {
		c.Replaces = r.s.Session.Leg.ID
	}
	return r.invited(c, req)
}

// read describes the call that a request offers, and refuses a request that makes no sense.
func (r *run) read(c *call, req *mcptt.Request) error {
	info := engine.Info(req.Body)
	c.Type = info.SessionType
	r.At(c.clause(), "")
	if err := engine.Readable(req, mcptt.MethodInvite); err != nil {
		return err
	}
	switch {
	case c.isGroup() && !isIdentity(info.CallingGroup):
		return badRequest("<mcptt-calling-group-id> does not name a group")
	case c.isGroup():
		c.Group, c.Through, c.Broadcast = mcptt.GroupID(info.CallingGroup), mcptt.GroupID(info.AssociatedGroup), info.Broadcast.IsTrue()
	case !c.isPrivate() && c.Type != mime.AmbientListening:
		return engine.WrongSessionType(req.Body.Info)
	case !isIdentity(info.CallingUser):
		return badRequest("<mcptt-calling-user-id> does not name a user")
	}
	if err := r.forUser(&info); err != nil {
		return err
	}
	c.Peer, c.PeerAlias = mcptt.UserID(info.CallingUser), mcptt.AliasID(info.CallingAlias)
	c.Alias = mcptt.AliasID(info.CalledAlias)
	c.Privileged, c.History = req.Header.PrivAnswerMode().Mode, historyIn(&info)
	if c.Type == mime.AmbientListening {
		c.Ambient = cmp.Or(info.AmbientType, mime.RemoteInitiated)
		c.ListenedTo = c.Ambient != mime.LocallyInitiated
	}
	return r.SpeechOffered(engine.StepBody, req.Body.SDP)
}

// forUser refuses a request that was meant for somebody else. Some servers put the group or the
// public user identity where the MCPTT ID belongs, and neither is another user.
func (r *run) forUser(info *mime.Info) error {
	ours := [...]mcptt.URI{mcptt.URI(r.env.User), mcptt.URI(r.env.Public), info.CallingGroup, info.AssociatedGroup}
	if info.RequestURI != "" && !slices.ContainsFunc(ours[:], info.RequestURI.Equal) {
		return engine.Refuse(engine.StepBody, mcptt.StatusNotFound, 0, "<mcptt-request-uri> names another user")
	}
	return nil
}

// termination is a call that is offered to the client, and what the steps have made of it.
//
// Every step that can refuse comes before addCall, the first to change the state: the refusal of a
// call that a control message brought keeps the run's state, since it must send a REFER.
type termination struct {
	*run
	c   *call
	req *mcptt.Request

	// refusal is the first reason that step 1 found, which step 2 sends.
	refusal *engine.Refusal
	// automatic says that the user is not asked first. substep is the letter of the case in
	// 10.1.1.2.1.2 step 7 or 8, if the clause has one for it.
	automatic bool
	substep   mcptt.Step

	// header and sdp go into the 200 of 10.1.2.2.1.6.
	header mcptt.Header
	sdp    *mime.SDP
}

// invited takes a call by the procedure for its kind.
func (r *run) invited(c *call, req *mcptt.Request) error {
	r.At(c.clause(), "")
	var steps engine.Steps[*termination]
	switch c.Type {
	case mime.Prearranged:
		steps = takePrearrangedSteps
	case mime.Chat:
		steps = takeChatSteps
	case mime.AmbientListening:
		steps = takeAmbientSteps
	default:
		steps = takePrivateSteps
	}
	return follow(r, steps, &termination{run: r, c: c, req: req})
}

func (t *termination) priority() mcptt.Priority { return engine.PriorityOf(t.req.Body.Info) }

func (t *termination) refusing() bool { return t.refusal != nil }

// hasRoom lets a call for help in where another would not get in.
func (t *termination) hasRoom(step mcptt.Step) error {
	limit := t.env.maxCalls()
	if engine.CallsForHelp(t.req.Body.Info) {
		limit *= 2
	}
	if t.count(func(other *call) bool { return !other.ListenedTo }) >= limit {
		t.refusal = engine.Refuse(step, mcptt.StatusBusyHere, 0, "the client has as many calls as it takes")
	} else if refusal, ok := refusalIn(t.Admit(step, t.req.Body.Info)); ok {
		refusal.Status, refusal.Reason = mcptt.StatusBusyHere, "the client is short of resources"
		t.refusal = refusal
	}
	return nil
}

func (r *run) count(match func(*call) bool) (n int) {
	for _, c := range r.s.Calls {
		if match(c) {
			n++
		}
	}
	return n
}

func (t *termination) callerAllowed(step mcptt.Step) error {
	if t.refusing() {
		return nil
	}
	err := t.CallerAllowed(step, mcptt.WarnNotAllowed, mcptt.CallAttempt{
		Type: t.c.Type, Caller: t.c.Peer, Group: t.c.Group, Priority: t.priority(),
	})
	if refusal, ok := refusalIn(err); ok {
		t.refusal = refusal
		return nil
	}
	return err
}

// sendRefusal keeps the reason from the caller if the user has that right. The Decision names the
// step that found the reason.
func (t *termination) sendRefusal(mcptt.Step) error {
	if !t.refusing() {
		return nil
	}
	profile, err := t.profile()
	if err != nil {
		return err
	}
	if profile.Allows(mcptt.AllowFailureRestriction) {
		t.refusal.Status, t.refusal.Warning, t.refusal.Header = mcptt.StatusTemporarilyUnavailable, 0, nil
	}
	return t.refusal
}

func (t *termination) addCall(mcptt.Step) error {
	if err := t.stopBeingListenedTo(mime.CallForListenedTo); err != nil {
		return err
	}
	t.c.Phase = Ringing
	t.s.Calls = append(t.s.Calls, t.c)
	return nil
}

func (t *termination) noteEmergency(mcptt.Step) error {
	if t.priority() == mcptt.Emergency {
		t.observe(t.c, mcptt.Emergency)
	}
	return nil
}

// showCall gives all that the clauses display in one notice, and then the key.
func (t *termination) showCall(mcptt.Step) error {
	info := t.req.Body.Info
	t.tell(t.c, mcptt.Notice{Kind: mcptt.NoticeIncoming, Alert: info.Alert.IsTrue(), Location: t.req.Body.Location, Organisation: info.Organisation})
	t.handOverKey(t.c)
	return nil
}
