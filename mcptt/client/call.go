package client

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// state is all that a client remembers.
//
// Leg numbers only grow, so that a late message or timer cannot be taken for a newer leg's. At most
// one call is PreEstablished, and only while there is a Session, since the session has one media
// stream. A subscription that is not Unwanted has its call in Calls, since its notices name it.
type state struct {
	LastLeg mcptt.LegID `json:"last_leg,omitempty"`
	Calls   []*call     `json:"calls,omitempty"`
	Session *session    `json:"session,omitempty"`
	// Closing are the dialogs of ended calls that still wait for a response or an ACK.
	Closing       []engine.Leg   `json:"parting,omitempty"`
	Requests      []request      `json:"requests,omitempty"`
	Subscriptions []subscription `json:"subscriptions,omitempty"`
	Expected      []expectation  `json:"expected,omitempty"`

	LogOn   *logOn   `json:"log_on,omitempty"`
	Watches []*watch `json:"watches,omitempty"`
	// LoggedOff is set by the user's LogOff. A client that never logs on leaves that to its host.
	LoggedOff bool `json:"logged_off,omitempty"`
	// AnswerMode is the user's setting, once a command has changed it.
	AnswerMode mcptt.AnswerMode `json:"answer_mode,omitempty"`

	MES MES `json:"mes,omitempty"`
	// Private and Groups hold, by the Key of an identity, the machines that are not at rest.
	Private map[string]PrivateState `json:"private,omitempty"`
	Groups  map[string]GroupState   `json:"groups,omitempty"`

	// sessionKey is not encoded: it serves a key manager's memory, which a restart empties too.
	sessionKey sessionKey
}

// clone copies all that a run changes in place. What a call points to is only ever replaced.
func (s state) clone() state {
	s.Calls = slices.Clone(s.Calls)
	for i, c := range s.Calls {
		s.Calls[i] = new(*c)
	}
	if s.Session != nil {
		s.Session = new(*s.Session)
	}
	if s.LogOn != nil {
		s.LogOn = new(*s.LogOn)
	}
	s.Watches = slices.Clone(s.Watches)
	for i, w := range s.Watches {
		s.Watches[i] = new(*w)
	}
	s.Closing, s.Requests = slices.Clone(s.Closing), slices.Clone(s.Requests)
	s.Subscriptions, s.Expected = slices.Clone(s.Subscriptions), slices.Clone(s.Expected)
	s.Private, s.Groups = maps.Clone(s.Private), maps.Clone(s.Groups)
	return s
}

func (s *state) newLeg() mcptt.LegID {
	s.LastLeg++
	return s.LastLeg
}

func (s *state) find(match func(*call) bool) *call {
	if i := slices.IndexFunc(s.Calls, match); i >= 0 {
		return s.Calls[i]
	}
	return nil
}

func (s *state) call(id mcptt.LegID) *call { return s.find(func(c *call) bool { return c.ID == id }) }

// sessionCall returns the call over the pre-established session, if there is one.
func (s *state) sessionCall() *call { return s.find(func(c *call) bool { return c.PreEstablished }) }

// call is one call, from its first request until its last notice.
//
// Its ID never changes, although its Leg may, because the user's commands name it by that. Only
// establish makes it Established, so that one place opens the microphone. key is never encoded, so
// KeyDigest, not key, says whether the call is protected.
type call struct {
	ID       mcptt.LegID       `json:"id"`
	Phase    Phase             `json:"phase"`
	Type     mcptt.SessionType `json:"type"`
	Outgoing bool              `json:"outgoing,omitempty"`
	// A PreEstablished call runs over the pre-established session. Any other has a Leg of its own.
	PreEstablished bool       `json:"shared,omitempty"`
	Leg            engine.Leg `json:"leg,omitzero"`
	// WithoutInvite says that a control message alone brought the call, so no INVITE awaits an answer.
	WithoutInvite bool `json:"unsignalled,omitempty"`
	// Replaces is the leg of the pre-established session that the call takes the place of, once it is answered.
	Replaces mcptt.LegID `json:"replaces,omitempty"`
	// ListenedTo says that somebody listens to the user, who must not learn of the call.
	ListenedTo bool `json:"hidden,omitempty"`
	// NeedsFloor is a group call that began with floor control. Without it, the user only listens.
	NeedsFloor bool `json:"needs_floor,omitempty"`
	// AnswerState is that of the 200 or connect message.
	AnswerState mcptt.AnswerState `json:"answer_state,omitempty"`

	Session   mcptt.SessionID `json:"session,omitempty"`
	Peer      mcptt.UserID    `json:"peer,omitempty"`
	PeerAlias mcptt.AliasID   `json:"peer_alias,omitempty"`
	Group     mcptt.GroupID   `json:"group,omitempty"`
	Broadcast bool            `json:"broadcast,omitempty"`
	// Through is the constituent of the temporary Group by which the call came.
	Through mcptt.GroupID `json:"through,omitempty"`
	// Alias is the user's own functional alias in this call.
	Alias   mcptt.AliasID    `json:"alias,omitempty"`
	Ambient mime.AmbientType `json:"ambient,omitempty"`
	// Privileged is the call's Priv-Answer-Mode.
	Privileged mcptt.AnswerMode `json:"privileged,omitempty"`
	// History is how the call was forwarded so far.
	History history `json:"history,omitzero"`

	Plan plan `json:"plan,omitzero"`
	Hold hold `json:"hold,omitzero"`
	// EarlyForwarding is a forwarding that came before the failure which it belongs to.
	EarlyForwarding *forwarding `json:"onward,omitempty"`

	Priority mcptt.Priority `json:"priority,omitempty"`
	// Asked is our request for a priority, or for its end, until it has its answer.
	Asked change `json:"asked,omitzero"`
	// Next is a raise that waits for the answer to the re-INVITE before it.
	Next nextRaise `json:"next,omitzero"`
	// ByState says that MES has made a call that is being placed an emergency. It stays one if it is placed again.
	ByState bool `json:"by_state,omitempty"`
	// Restated says that a re-INVITE has stated the priority since our last request for one was granted.
	Restated bool `json:"restated,omitempty"`

	KeyID mcptt.KeyID `json:"key_id,omitempty"`
	// KeyDigest identifies the I_MESSAGE that carried the key.
	KeyDigest string `json:"key_digest,omitempty"`
	key       *mcptt.CallKey
}

func (c *call) isGroup() bool { return c.Type == mime.Prearranged || c.Type == mime.Chat }

// isPrivate is true of the calls that can be in an emergency, forwarded or transferred.
func (c *call) isPrivate() bool { return c.Type == mime.Private || c.Type == mime.FirstToAnswer }

// dialog returns the leg that carries the call's INVITEs.
func (r *run) dialog(c *call) *engine.Leg {
	if c.PreEstablished {
		return &r.s.Session.Leg
	}
	return &c.Leg
}

// tell gives the user a notice, with what is known of the call.
func (r *run) tell(c *call, n mcptt.Notice) {
	if c.ListenedTo && n.Kind != mcptt.NoticeKey {
		return
	}
	n.Leg, n.Type, n.Session, n.Group, n.Broadcast = c.ID, c.Type, c.Session, c.Group, c.Broadcast
	n.Priority, n.KeyID = c.Priority, c.KeyID
	if n.Peer == "" {
		n.Peer, n.PeerAlias = c.Peer, c.PeerAlias
	}
	r.notify(n)
}

func (r *run) notify(n mcptt.Notice) { r.Decision.Notices = append(r.Decision.Notices, n) }

// establish starts the media and tells the user. Nothing else opens the microphone.
func (r *run) establish(c *call, answer mcptt.AnswerState) error {
	early := c.EarlyForwarding
	c.Phase, c.EarlyForwarding, c.AnswerState, c.Hold, c.ByState = Established, nil, answer, hold{}, false
	if early != nil && c.unconfirmed() { // it has overtaken a 200 that is not the called user's
		if err := r.leave(c, mcptt.Notice{Warning: mcptt.WarnForwarded}); err != nil {
			return err
		}
		return r.followForwarding(c, *early)
	}
	r.stopCallTimer(c)
	if s := r.s.Session; s != nil && s.Leg.ID == c.Replaces {
		s.doubt(doubtUnsure)
	}
	if r.unprotected(c) {
		r.tell(c, mcptt.Notice{Kind: mcptt.NoticeUnprotected})
	}
	r.tell(c, mcptt.Notice{Kind: mcptt.NoticeEstablished, AnswerState: answer, Key: c.heldKey()})
	if err := r.completeTransfer(c); err != nil {
		return err
	}
	if r.env.WatchParticipants && !c.Outgoing && c.Type == mime.Prearranged && !c.Broadcast {
		r.subscribe(c) // 10.1.1.2.1.2 step 9
	}
	return r.connectFirst(c)
}

// onDialog takes an event on the leg of an on-demand call.
func (r *run) onDialog(c *call, ev mcptt.Event) error {
	if err := r.keepsFloorControl(c, ev.Request); err != nil {
		return err
	}
	local, remote, priority := c.Leg.Local, c.Leg.Remote, c.Priority
	outcome, err := c.Leg.Handle(&r.Run, ev)
	if err != nil {
		return err
	}
	switch outcome.Kind {
	case engine.Progressed:
		r.At(c.clause(), "183/1")
		r.progressed(c, outcome.Response)
	case engine.Accepted:
		return r.onAccepted(c, outcome.Response)
	case engine.Refused:
		if outcome.Reason != "" {
			r.At(c.clause(), "200")
			r.Decision.Reason = outcome.Reason
			return r.fail(c, mcptt.Notice{Kind: mcptt.NoticeFailed, Status: outcome.Response.Status, Reason: outcome.Reason})
		}
		return r.onRefused(c, outcome.Response)
	case engine.Cancelled:
		return r.end(c, mcptt.Notice{Reason: "the call was not answered"})
	case engine.Ended:
		if outcome.Parting == engine.Lost && r.raising(c) {
			return r.raiseAnew(c, endedBy(outcome))
		}
		return r.released(c, endedBy(outcome))
	case engine.ReinviteAnswered:
		if r.raising(c) && c.stuck(outcome.Response) {
			c.Leg.HangUp(&r.Run, nil)
			return r.raiseAnew(c, mcptt.Notice{Reason: "the server takes no change in this call"})
		}
		err = r.midCall(c, outcome)
	default:
		err = r.midCall(c, outcome)
	}
	if err != nil || c.Phase != Established || c.Priority == priority && same(c.Leg.Local, local) && same(c.Leg.Remote, remote) {
		return err
	}
	return r.connect(c)
}

func (r *run) progressed(c *call, resp *mcptt.Response) {
	r.tell(c, mcptt.Notice{Kind: mcptt.NoticeProgress, Status: resp.Status, AnswerState: resp.Header.AnswerState()})
}

func endedBy(o engine.Outcome) mcptt.Notice {
	if o.Request == nil {
		return mcptt.Notice{Reason: cmp.Or(o.Reason, "the server stopped answering")}
	}
	return mcptt.Notice{Release: engine.Info(o.Request.Body).ReleaseReason}
}

// clause returns the procedure that a call came about by. Those for placing a group or ambient
// listening call, and for taking a private or ambient listening one, are second-hand.
func (c *call) clause() mcptt.Clause {
	var placed, taken mcptt.Clause
	switch {
	case c.Type == mime.Prearranged && c.PreEstablished:
		placed, taken = "10.1.1.2.2.1", "10.1.1.2.1.2"
	case c.Type == mime.Chat && c.PreEstablished:
		placed, taken = "10.1.2.2.2.1", "10.1.2.2.1.6"
	case c.Type == mime.AmbientListening && c.PreEstablished:
		placed, taken = "11.1.6.2.2.1", "11.1.6.2.1.2"
	case c.Type == mime.Prearranged:
		placed, taken = "10.1.1.2.1.1", "10.1.1.2.1.2"
	case c.Type == mime.Chat:
		placed, taken = "10.1.2.2.1.1", "10.1.2.2.1.6"
	case c.Type == mime.AmbientListening:
		placed, taken = "11.1.6.2.1.1", "11.1.6.2.1.2"
	case c.PreEstablished:
		placed, taken = "11.1.1.2.2.1", "11.1.1.2.1.2"
	default:
		placed, taken = "11.1.1.2.1.1", "11.1.1.2.1.2"
	}
	if c.Outgoing {
		return placed
	}
	return taken
}
