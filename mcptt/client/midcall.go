package client

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The clauses on priority in mid-call are second-hand.
func (c *call) priorityClause() mcptt.Clause {
	if c.isGroup() {
		return "6.2.8.1"
	}
	return "6.2.8.3"
}

func validPriority(priority mcptt.Priority, alert, group bool) error {
	switch {
	case priority != mcptt.Normal && priority != mcptt.Emergency && (priority != mcptt.ImminentPeril || !group):
		return impossible("this call cannot have the priority %q", priority)
	case alert && priority != mcptt.Emergency:
		return impossible("an alert needs an emergency")
	}
	return nil
}

// mayChange checks that a call can change its priority now, and returns the user's profile.
func (r *run) mayChange(c *call) (*mcptt.Profile, error) {
	switch {
	case c.Type == mime.AmbientListening:
		return nil, impossible("an ambient listening call has no priority")
	case r.dialog(c).Changing():
		return nil, impossible("the previous change has no answer yet")
	}
	r.At(c.priorityClause(), "")
	r.grant(c, mime.Absent) // the call is up, so what it was placed with was granted
	return r.profile()
}

func (r *run) raise(c *call, cmd Raise) error {
	if err := validPriority(cmd.Priority, cmd.Alert, c.isGroup()); err != nil {
		return err
	}
	if cmd.Priority == mcptt.Normal || higher(c.Priority, cmd.Priority) != cmd.Priority {
		return impossible("%q does not raise the priority of call %d", cmd.Priority, c.ID)
	}
	if r.dialog(c).Changing() && c.Type != mime.AmbientListening && c.wantedRaise().lacks(cmd) {
		return r.raiseLater(c, cmd)
	}
	profile, err := r.mayChange(c)
	if err != nil {
		return err
	}
	if refusal := mayAsk("raise", profile, c, cmd.Priority); refusal != nil {
		return refusal
	}
	r.ask(c, profile, change{Priority: cmd.Priority, Alert: cmd.Alert, MidCall: true})
	location, err := r.location(c, profile, cmd.Talk)
	if err != nil {
		return err
	}
	if c.Hold.Waiting { // the user has asked again
		r.stopHolding(c)
	}
	c.Hold.Early = r.s.phase() == Reconnecting
	r.reinvite(c, "raise", cmd.Priority, cmd.Talk, location)
	if cmd.Talk {
		return r.askForFloor(c, cmd.Priority)
	}
	return nil
}

func (r *run) cancelPriority(c *call, cmd CancelPriority) error {
	profile, err := r.mayChange(c)
	if err != nil {
		return err
	}
	right := mcptt.AllowCancelGroupEmergency
	switch {
	case c.Priority == mcptt.Normal:
		return impossible("call %d has no priority to cancel", c.ID)
	case c.Priority == mcptt.ImminentPeril:
		right = mcptt.AllowCancelImminentPeril
	case !c.isGroup():
		right = mcptt.AllowCancelPrivateEmergency
	}
	if err := validPriority(c.Priority, cmd.Alert, true); err != nil {
		return err
	}
	if !profile.Allows(right) {
		return engine.Forbid("cancel", 0, engine.Lacks(profile, right), "the user may not cancel this "+string(c.Priority))
	}
	c.Asked = change{Priority: c.Priority, Cancel: true, Alert: cmd.Alert, MidCall: true}
	if cmd.Alert && !profile.Allows(mcptt.AllowCancelEmergencyAlert) {
		c.Asked.Alert = false
		r.notify(notAuthorised(c.ID, engine.Forbid("", 0, mcptt.AllowCancelEmergencyAlert, "the user may not cancel an emergency alert")))
	}
	r.fireAsked(c, cancelRequested)
	r.reinvite(c, "cancel", mcptt.Normal, false, nil)
	return nil
}

// reinvite sends what the call has Asked for.
func (r *run) reinvite(c *call, step mcptt.Step, priority mcptt.Priority, talk bool, location *mime.Location) {
	info := &mime.Info{SessionType: mime.Private, CallingAlias: mcptt.URI(c.Alias)}
	if c.isGroup() {
		info.SessionType, info.ClientID = c.Type, r.env.ClientID
		if !c.PreEstablished { // over a pre-established session, this element marks a new call
			info.RequestURI = mcptt.URI(c.Group)
		}
	}
	if c.PreEstablished { // the session may carry another call by the time that this arrives
		if info.CallingGroup = mcptt.URI(c.Group); !c.isGroup() {
			info.CalledParty = mcptt.URI(c.Peer)
		}
	}
	c.Asked.indicate(info)

	l := r.dialog(c)
	offer := l.Local.WithKeyMessage(nil).WithoutImplicitRequest()
	if floor, ok := offer.Floor(); ok && talk {
		floor.ImplicitRequest = true // mc_granted belongs in a first offer only
		offer = offer.WithFloor(floor)
	}
	r.Decide(mcptt.Forward, step)
	l.Reinvite(&r.Run, r.AppendPriority(nil, priority), mime.Body{SDP: offer, Info: info, Location: location})
}

// midCall takes a re-INVITE, an INFO, or the answer to our own re-INVITE.
func (r *run) midCall(c *call, o engine.Outcome) error {
	was, raised := c.Priority, false
	n := mcptt.Notice{Kind: mcptt.NoticePriority}
	switch o.Kind {
	case engine.Reinvited:
		r.At(c.priorityClause(), "")
		r.Accepted("re-INVITE", 0)
		info := o.Request.Body.Info
		p, stated := engine.StatedPriority(info)
		if c.Restated = c.Restated || stated; stated && c.isGroup() && p != c.Priority && c.Priority != mcptt.Normal && p != mcptt.Emergency {
			r.clear(c, c.Priority) // its end was overtaken
		}
		r.stated(c, info)
		if info.Alert == mime.False && info.OriginatedBy.Equal(mcptt.URI(r.env.User)) && r.fireAlert(c, overridden) {
			r.tell(c, mcptt.Notice{Kind: mcptt.NoticeAlert}) // somebody else cancelled it
		} else if c.isGroup() && info.Alert == mime.False && (info.OriginatedBy != "" || info.Emergency == mime.False) {
			r.alertEnded(c.Group, info)
		}
		// Each user's emergency is shown, not only the one that changes the call's priority.
		if raised = info.Emergency.IsTrue() && info.CallingUser != "" && (c.isGroup() || !info.CallingUser.Equal(mcptt.URI(r.env.User))); raised {
			c.Broadcast = info.Broadcast.IsTrue()
		}
		n.Peer, n.PeerAlias = mcptt.UserID(info.CallingUser), mcptt.AliasID(info.CallingAlias)
		n.Alert, n.Location, n.Organisation = info.Alert.IsTrue(), o.Request.Body.Location, info.Organisation
		if err := r.dialog(c).AcceptReinvite(&r.Run, nil, nil); err != nil {
			return err
		}
	case engine.Informed:
		r.onInfo(c, o.Request.Body.Info)
	case engine.ReinviteAnswered:
		if err := r.onChangeAnswered(c, o.Response); err != nil {
			return err
		}
	}
	if c.Priority != was || n.Alert || raised {
		r.tell(c, n)
	}
	if c.Priority == was || c.Phase != Established || !c.PreEstablished { // onDialog connects the others
		return nil
	}
	return r.connect(c)
}

// stated takes the indications of a request from the server.
func (r *run) stated(c *call, info *mime.Info) {
	if info.Emergency == mime.False {
		r.clear(c, mcptt.Emergency)
	}
	if info.ImminentPeril == mime.False {
		r.clear(c, mcptt.ImminentPeril)
	}
	r.observe(c, engine.PriorityOf(info))
}

// onInfo takes what warning 149 announced (6.2.8.3.7, 6.2.8.1.13).
func (r *run) onInfo(c *call, info *mime.Info) {
	if info == nil {
		return
	}
	r.At(c.clause(), "INFO")
	if !c.Asked.MidCall {
		r.grant(c, mime.Absent)
	}
	if !c.Restated { // or the INFO has been overtaken, and only its word on the alert is news
		r.stated(c, info)
	}
	r.alertStated(c, info.Alert)
}

func (r *run) onChangeAnswered(c *call, resp *mcptt.Response) error {
	if !c.Asked.MidCall {
		return nil // an earlier call over the same session asked
	}
	if !resp.Status.Success() && !c.Asked.Cancel {
		if held, err := r.holdIfEarly(c, resp); held || err != nil {
			r.deny(c)
			return err
		}
	}
	r.stopHolding(c)
	if resp.Status.Success() {
		r.At(c.priorityClause(), "2xx")
		cancelled := c.Asked.Cancel
		if r.grant(c, alertAfter(c, resp)); cancelled && !c.isGroup() { // in a group, another's emergency may stand
			return nil
		}
	} else {
		r.At(c.priorityClause(), "4xx")
		if c.Asked.Cancel && c.Asked.Alert && engine.Info(resp.Body).Alert == mime.False {
			r.settleAlert(c, false) // the alert went, and only the emergency stays
		}
		r.deny(c)
		r.tell(c, failure(mcptt.NoticeRequestFailed, resp))
	}
	r.observe(c, engine.PriorityOf(resp.Body.Info))
	return nil
}

func failure(kind mcptt.NoticeKind, resp *mcptt.Response) mcptt.Notice {
	return mcptt.Notice{Kind: kind, Status: resp.Status, Warning: resp.Header.Warning(), Reason: lackOfMedia(resp)}
}
