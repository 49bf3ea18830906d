package client

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// plan is what the user asked for. It is kept, since a 300 or a forwarding places the call again.
// With ToAlias it has exactly one target, the alias, so that a 300 can replace it.
type plan struct {
	Targets []mcptt.URI `json:"targets,omitempty"`
	ToAlias bool        `json:"to_alias,omitempty"`
	// CalledAlias is the alias that a 300 resolved to the target.
	CalledAlias mcptt.AliasID    `json:"called_alias,omitempty"`
	Mode        mcptt.AnswerMode `json:"mode,omitempty"`
	Priority    mcptt.Priority   `json:"priority,omitempty"`
	Alert       bool             `json:"alert,omitempty"`
	Talk        bool             `json:"talk,omitempty"`
	Transfer    *transfer        `json:"transfer,omitempty"`
	// Listen is a transfer of a call in which the user only listened. It goes on demand, where the
	// offer's direction is the dialog's.
	Listen bool `json:"listen,omitempty"`
}

// origination is a call that the client places, and the request that the steps make for it.
// This file has the steps that several kinds of call share.
type origination struct {
	*run
	c *call
	// leg is where the request goes. It is zero until the client has admitted a new call.
	leg mcptt.LegID
	// notice tells the user of the request, once the steps have settled its priority.
	notice mcptt.Notice
	user   *mcptt.Profile

	req mcptt.Request
	// listID is the Content-ID of a REFER's list.
	listID string
	// invitation has the header fields, and info and offer the bodies, that are for the called
	// side. An INVITE carries them itself, and a REFER in each entry of its list.
	invitation mcptt.Header
	info       mime.Info
	offer      *mime.SDP

	// key is new, and keyMessage carries it. The call takes it when the request is sent.
	key        mcptt.CallKey
	keyMessage []byte
}

// placeNew places the call that a command describes.
// While the log-on or the affiliation is on its way it goes on demand, where a refusal can be held.
func (r *run) placeNew(c *call) error {
	c.PreEstablished = c.PreEstablished && r.ready(c)
	return r.place(c, mcptt.Notice{Kind: mcptt.NoticeCalling}, 0)
}

// place sends a call's INVITE or REFER on a new leg, by the procedure for its kind.
func (r *run) place(c *call, n mcptt.Notice, leg mcptt.LegID) error {
	return follow(r, stepsFor(c), &origination{run: r, c: c, leg: leg, notice: n})
}

func stepsFor(c *call) engine.Steps[*origination] {
	switch {
	case !c.PreEstablished:
		return onDemandStepsFor(c)
	case c.isGroup():
		return referGroupSteps
	case c.Type == mime.AmbientListening:
		return referAmbientSteps
	}
	return preEstablishedSteps
}

func onDemandStepsFor(c *call) engine.Steps[*origination] {
	switch {
	case c.isGroup() && c.Session != "":
		return rejoinSteps
	case c.Type == mime.Prearranged:
		return prearrangedSteps
	case c.Type == mime.Chat:
		return chatSteps
	case c.Type == mime.AmbientListening:
		return ambientSteps
	}
	return onDemandSteps
}

// isNew is false of a call that a 300, a transfer, a forwarding, a hold or the loss of a dialog places.
func (o *origination) isNew() bool { return o.leg == 0 }

// beginCall is ours: it admits a new call, and starts one that is placed again afresh.
func (o *origination) beginCall(mcptt.Step) (err error) {
	if err := o.admitIfNew(); err != nil {
		return err
	}
	c := o.c
	o.At(c.clause(), "")
	if !c.Plan.ToAlias && len(c.Plan.Targets) == 1 {
		c.Peer = mcptt.UserID(c.Plan.Targets[0])
	}
	c.key, c.KeyID, c.KeyDigest = nil, 0, ""
	o.user, err = o.profile()
	return err
}

func (o *origination) admitIfNew() error {
	if !o.isNew() {
		return nil
	}
	if err := o.admitOwn(o.c); err != nil {
		return err
	}
	o.leg, o.Decision.Leg = o.c.ID, o.c.ID
	return nil
}

// admitOwn checks and names a call that the client is about to place.
func (r *run) admitOwn(c *call) error {
	if err := r.onDuty(false); err != nil {
		return err
	}
	if err := validPriority(c.Plan.Priority, c.Plan.Alert, c.isGroup()); err != nil {
		return err
	}
	if c.Alias != "" && !isIdentity(c.Alias) {
		return impossible("%q is not a functional alias", c.Alias)
	}
	if err := required("Identities.Originating", r.Env.Identities.Originating); err != nil {
		return err
	}
	if _, err := r.Now(); err != nil { // a missing clock is better found now than when the call is forwarded
		return err
	}
	forHelp := c.Plan.Priority != mcptt.Normal || bool(r.s.MES) // which no state of the session may stop
	if other := r.s.sessionCall(); c.PreEstablished && other != nil && !other.ListenedTo && !forHelp {
		return impossible("the pre-established session carries call %d", other.ID)
	}
	if err := r.stopBeingListenedTo(mime.CallByListenedTo); err != nil {
		return err
	}
	if c.PreEstablished && r.s.Session == nil && !forHelp {
		return impossible("no pre-established session is open")
	}
	c.PreEstablished = c.PreEstablished && r.s.Session.usable() && r.s.sessionCall() == nil
	c.ID, c.Phase, c.Outgoing = r.s.newLeg(), Calling, true
	r.s.Calls = append(r.s.Calls, c)
	return nil
}

func (o *origination) addressServer(mcptt.Step) error {
	o.req.URI = o.Env.Identities.Originating
	return nil
}

func (o *origination) askForPriority(mcptt.Step) error {
	o.askWithCall(o.c, o.user)
	o.c.Asked.indicate(&o.info)
	return nil
}

// add puts header fields into the request itself.
func (o *origination) add(fields ...mcptt.Field) error {
	o.req.Header = append(o.req.Header, fields...)
	return nil
}

func (o *origination) nameService(mcptt.Step) error { return o.add(o.serviceHeader()...) }

// openLeg gives the call a dialog of its own, whose Contact has the MCPTT feature tags.
func (o *origination) openLeg(mcptt.Step) error {
	o.c.Leg = engine.Leg{ID: o.leg, Contact: o.env.contact(), KeepDirection: o.c.Ambient != "" || o.c.Plan.Listen}
	return nil
}

func (o *origination) listTargets(mcptt.Step) error {
	o.req.Body.List = &mime.ResourceList{Entries: o.c.Plan.Targets}
	return nil
}

// makeKey makes the key for a known callee. That of a first-to-answer call comes in the answer.
func (o *origination) makeKey(mcptt.Step) (err error) {
	if o.env.Keys != nil && o.c.Peer != "" && o.c.Type != mime.FirstToAnswer {
		o.key, o.keyMessage, err = o.newKey(o.c)
	}
	return err
}

func (o *origination) makeOffer(mcptt.Step) error {
	c := o.c
	offer, err := o.ownOffer(o.dialog(c), floorParams(c.Plan.Talk))
	if err != nil {
		return err
	}
	switch {
	case c.Ambient == mime.RemoteInitiated, c.Plan.Listen:
		offer = offer.WithDirection(mime.ReceiveOnly)
	case c.Ambient == mime.LocallyInitiated:
		offer = offer.WithDirection(mime.SendOnly)
	}
	if o.keyMessage != nil {
		offer = offer.WithKeyMessage(o.keyMessage)
	}
	o.offer = offer
	return nil
}

// addLocation sends the position with an alert, or with a floor request that the pre-established
// session does not make already.
func (o *origination) addLocation(mcptt.Step) (err error) {
	talk := o.c.Plan.Talk && (!o.c.PreEstablished || !o.s.Session.Talk)
	o.req.Body.Location, err = o.location(o.c, o.user, talk)
	return err
}

func (o *origination) addResourcePriority(mcptt.Step) error {
	if o.inPrivateEmergency(o.c) {
		o.invitation = o.AppendPriority(o.invitation, mcptt.Emergency)
	} else if o.c.Priority != mcptt.Normal {
		o.invitation = o.AppendPriority(o.invitation, o.c.Priority)
	}
	return nil
}

func (o *origination) sendInvite(step mcptt.Step) error {
	o.announce()
	o.c.Hold.Early = !o.ready(o.c)
	req := &o.req
	req.Header = append(req.Header, o.invitation...)
	if req.Body.List != nil {
		req.Header = append(req.Header, mcptt.Field{Name: "Require", Value: "recipient-list-invite"}) // RFC 5366
	}
	req.Body.Info, req.Body.SDP = new(o.info), o.offer
	o.c.Leg.Invite(&o.Run, new(*req), false) // copies, so that the request holds on to neither run nor key
	o.Decide(mcptt.Forward, step)
	return nil
}

// announce tells the user of the call, and then of its key.
func (o *origination) announce() {
	if o.notice.Kind != "" {
		o.tell(o.c, o.notice)
	}
	if o.keyMessage != nil {
		o.c.adoptKey(o.key, o.keyMessage)
		o.handOverKey(o.c)
	}
}
