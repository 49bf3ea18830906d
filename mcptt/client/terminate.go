package client

import (
	"cmp"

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
	c := &call{ID: r.s.newLeg()}
	if err := r.read(c, req); err != nil {
		return err
	}
	if c.Leg, err = r.Incoming(c.ID, req); err != nil {
		return err
	}
	c.Leg.Contact, c.Session = r.env.contact(), mcptt.SessionID(c.Leg.Target)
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
	case c.isGroup() && !usable(info.CallingGroup):
		return badRequest("<mcptt-calling-group-id> does not name a group")
	case c.isGroup():
		c.Group, c.Broadcast = mcptt.GroupID(info.CallingGroup), info.Broadcast.IsTrue()
	case !c.isPrivate() && c.Type != mime.AmbientListening:
		return engine.WrongSessionType(req.Body.Info)
	case !usable(info.CallingUser):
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
		c.Hidden = c.Ambient != mime.LocallyInitiated
	}
	return r.SpeechOffered(engine.StepBody, req.Body.SDP)
}

// forUser refuses a request that was meant for somebody else.
func (r *run) forUser(info *mime.Info) error {
	if info.RequestURI != "" && !info.RequestURI.Equal(mcptt.URI(r.env.User)) {
		return engine.Refuse(engine.StepBody, mcptt.StatusNotFound, 0, "<mcptt-request-uri> names another user")
	}
	return nil
}

// invited is 10.1.1.2.1.2, 10.1.2.2.1.6 and, second-hand, 11.1.1.2.1.2. The numbers are the steps
// of the first. Every refusal comes before the first change of state.
func (r *run) invited(c *call, req *mcptt.Request) error {
	r.At(c.clause(), "")
	info := req.Body.Info
	if err := r.admit(c, info); err != nil { // 1, 2
		return err
	}
	verdict, step, err := r.commence(c, req) // 7, 8
	if err != nil {
		return err
	}
	if err := r.keyFromCaller(c, req.Body.SDP); err != nil {
		return err
	}

	if err := r.stopBeingListenedTo(mime.CallForListenedTo); err != nil {
		return err
	}
	c.Phase = Ringing
	r.s.Calls = append(r.s.Calls, c)
	// 4b to 4d and 5b, then what 4a, 5a, 6 and 6A display.
	r.observeAtStart(c, info)
	r.tell(c, mcptt.Notice{Kind: mcptt.NoticeIncoming, Alert: info.Alert.IsTrue(), Location: req.Body.Location})
	r.handOverKey(c)

	r.Decide(verdict, step)
	if verdict == mcptt.CommenceManual {
		r.ring(c)
		return nil
	}
	return r.accept(c, verdict == mcptt.Accept && r.env.AnswerMode != mcptt.AnswerAuto)
}

// admit is steps 1 and 2.
func (r *run) admit(c *call, info *mime.Info) error {
	err := r.hasRoom(c, info)
	if err == nil {
		err = r.belowAliasLimit(c, info)
	}
	if err == nil {
		err = r.CallerAllowed(c.groupStep("1c", "policy"), mcptt.WarnNotAllowed, mcptt.CallAttempt{
			Type: c.Type, Caller: c.Peer, Group: c.Group, Priority: engine.PriorityOf(info),
		})
	}
	refusal, ok := refusalIn(err)
	if !ok {
		return err
	}
	profile, err := r.profile()
	if err != nil {
		return err
	}
	if profile.Allows(mcptt.AllowFailureRestriction) {
		refusal.Status, refusal.Warning, refusal.Header = mcptt.StatusTemporarilyUnavailable, 0, nil
	}
	return refusal
}

// groupStep picks the number of a group clause's step, or the word for a private one.
func (c *call) groupStep(number, word mcptt.Step) mcptt.Step {
	if c.isGroup() {
		return number
	}
	return word
}

// hasRoom is step 1a. A call for help gets in where another would not.
func (r *run) hasRoom(c *call, info *mime.Info) error {
	step, limit := c.groupStep("1a", "resources"), r.env.maxCalls()
	if engine.PriorityOf(info) != mcptt.Normal {
		limit *= 2
	}
	if r.count(func(other *call) bool { return !other.Hidden }) >= limit {
		return engine.Refuse(step, mcptt.StatusBusyHere, 0, "the client has as many calls as it takes")
	}
	if refusal, ok := refusalIn(r.Admit(step, info)); ok {
		refusal.Status, refusal.Reason = mcptt.StatusBusyHere, "the client is short of resources"
		return refusal
	}
	return nil
}

// belowAliasLimit is step 1b.
func (r *run) belowAliasLimit(c *call, info *mime.Info) error {
	alias := cmp.Or(c.Alias, r.env.Alias)
	if !c.isGroup() || !info.Emergency.IsTrue() || alias == "" {
		return nil
	}
	profile, err := r.profile()
	if err != nil {
		return err
	}
	entry, _ := profile.Alias(alias)
	ongoing := r.count(func(other *call) bool {
		return other.isGroup() && other.Priority == mcptt.Emergency && cmp.Or(other.Alias, r.env.Alias).Equal(alias)
	})
	if entry.MaxEmergencyGroupCalls == 0 || ongoing < entry.MaxEmergencyGroupCalls {
		return nil
	}
	refusal := engine.Refuse("1b", mcptt.StatusBusyHere, mcptt.WarnTooManyGroupCalls, "the functional alias is in as many emergency group calls as it may be")
	refusal.Needs = "MaxSimultaneousEmergencyGroupCalls"
	return refusal
}

func (r *run) count(match func(*call) bool) (n int) {
	for _, c := range r.s.Calls {
		if match(c) {
			n++
		}
	}
	return n
}

// keyFromCaller verifies the key of an offer, and refuses a call that needs one and can get none.
func (r *run) keyFromCaller(c *call, offer *mime.SDP) (err error) {
	var fault string
	switch message := offer.KeyMessage(); {
	case c.isGroup():
	case message != nil && !c.Unsignalled:
		fault, err = r.openKey(c, message)
	case c.Unsignalled || !r.keysAnswer(c):
		fault = r.missingKey(c)
	}
	if fault != "" {
		return refuseKey("key", fault)
	}
	return err
}
