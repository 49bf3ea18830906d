package participating

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	clauseClassify mcptt.Clause = "6.3.1.1"
	clauseOnDemand mcptt.Clause = "11.1.1.3.1.1"
)

// onDemandSteps is 11.1.1.3.1.1: a private or first-to-answer call by INVITE.
var onDemandSteps = engine.Steps[*origination]{
	{Step: "1", Do: (*origination).resourcePriorityAccepted},
	{Step: "2", Do: (*origination).admitted},
	{Step: "4", Do: (*origination).callerKnown},      // with 3
	{Step: "7", Do: (*origination).controllingKnown}, // with 5 and 6
	{Step: "8", Do: (*origination).hasTarget},
	{Step: "9", Do: (*origination).hasOneTarget},
	{Step: "10", Do: (*origination).mayCallPrivately},
	{Step: "11a", Do: (*origination).mayCommenceAutomatically},
	{Step: "11b", Do: (*origination).mayCommenceManually},
	{Step: "11c", Do: (*origination).wasTransferred},
	{Step: "11d", Do: (*origination).wasForwarded},
	{Step: "11e", Do: (*origination).mayCallTarget},
	{Step: "12", Do: (*origination).mayCallSomeTarget},
	{Step: "12A", Do: (*origination).aliasMayCallAlias},
	{Step: "13", Do: (*origination).mayCallFirstToAnswer},
	{Step: "14", Do: (*origination).offersSpeech},
	{Step: "15", Do: (*origination).keepAllowedTargets}, // with 16
	{Step: "17", Do: (*origination).nameCaller},
	{Step: "18a", Do: (*origination).dropPrivilegedManual},
	{Step: "18b", Do: (*origination).mayForceAnswer},
	{Step: "19a", Do: (*origination).keepActiveAlias},
	{Step: "21", Do: (*origination).chooseLocation},
	{Step: "22", Do: (*origination).forwardOnDemand}, // with 18c, 18d, 19 and 20
}

// ambientSteps places an ambient listening call. It is second-hand, so its steps have names.
var ambientSteps = engine.Steps[*origination]{
	{Step: "congestion", Do: (*origination).admitted},
	{Step: "caller", Do: (*origination).callerKnown},
	{Step: "controlling", Do: (*origination).controllingKnown},
	{Step: "target", Do: (*origination).hasTarget},
	{Step: "target", Do: (*origination).hasOneTarget},
	{Step: "right", Do: (*origination).mayListen},
	{Step: "list", Do: (*origination).mayCallTarget},
	{Step: "media", Do: (*origination).offersSpeech},
	{Step: "caller", Do: (*origination).nameCaller},
	{Step: "alias", Do: (*origination).keepActiveAlias},
	{Step: "location", Do: (*origination).chooseLocation},
	{Step: "forward", Do: (*origination).forwardOnDemand},
}

// origination is a request for a call, by INVITE or REFER, and what the steps have made of it.
type origination struct {
	*engine.Run
	s   *state
	req *mcptt.Request

	// These start as the client sent them, and end as they are sent on.
	info         *mime.Info
	targets      []mcptt.URI
	offer        *mime.SDP
	location     *mime.Location
	answer, priv mcptt.AnswerRequest
	// priority holds the Resource-Priority fields, among others.
	priority mcptt.Header

	// addressed is the Request-URI of an INVITE, or the entry of a REFER for a group call.
	addressed mcptt.URI
	// asked is the session type before step 15 may change it.
	asked       mcptt.SessionType
	caller      mcptt.Binding
	profile     *mcptt.Profile
	controlling mcptt.URI
	// allowed are the first-to-answer targets that the private call list lets through.
	allowed []mcptt.URI
	// affiliate says that a group call affiliates its caller.
	affiliate bool
	refer     referral
}

// ownInfo returns a copy of the client's mcptt-info for the steps to change and send on.
func ownInfo(body mime.Body) *mime.Info {
	if body.Info == nil {
		return new(mime.Info)
	}
	return engine.PassedOn(body.Info)
}

func (s *state) originate(r *engine.Run, req *mcptt.Request) error {
	r.At(clauseClassify, "")
	if r.Env.Identities.Originating == "" {
		return engine.Missing("Identities.Originating")
	}
	switch req.Method {
	case mcptt.MethodRefer:
		return s.refer(r, req)
	case mcptt.MethodMessage:
		return s.messageFromUser(r, req)
	case mcptt.MethodSubscribe:
		return s.subscribe(r, req)
	}
	if err := engine.Readable(req, mcptt.MethodInvite); err != nil {
		return err
	}
	o := &origination{
		Run: r, s: s, req: req, info: ownInfo(req.Body), addressed: req.URI,
		targets: engine.Targets(req.Body.List), offer: req.Body.SDP, location: req.Body.Location,
		answer: req.Header.AnswerMode(), priv: req.Header.PrivAnswerMode(), priority: req.Header,
	}
	switch o.asked = o.info.SessionType; {
	case o.asked == mime.Private, o.asked == mime.FirstToAnswer:
		return o.run(clauseOnDemand, onDemandSteps)
	case o.asked == mime.AmbientListening:
		return o.run("11.1.6.3.1", ambientSteps)
	case o.asked == mime.Prearranged:
		return o.run("10.1.1.3.1.1", groupSteps)
	case o.asked == mime.Chat:
		return o.run("10.1.2.3.1.1", groupSteps)
	case o.asked == "" && req.Body.List == nil && o.info.RequestURI == "":
		return o.run(clauseSession, sessionSteps)
	}
	return engine.WrongSessionType(req.Body.Info)
}

func (o *origination) run(clause mcptt.Clause, steps engine.Steps[*origination]) error {
	o.At(clause, "")
	o.dropUnchecked()
	return steps.Run(o)
}

// dropUnchecked removes what nobody checks in this kind of call, and somebody might still believe.
func (o *origination) dropUnchecked() {
	info := o.info
	if o.asked != mime.Private { // reading 10
		o.answer, o.priv = mcptt.AnswerRequest{}, mcptt.AnswerRequest{}
		info.Transfer, info.Forwarding = mime.Absent, mime.Absent
	}
	if o.asked != mime.AmbientListening {
		info.AmbientType = ""
	}
	switch {
	case isGroup(o.asked):
	case o.asked != mime.Private && o.asked != mime.FirstToAnswer:
		info.Emergency, info.Alert, info.ImminentPeril = mime.Absent, mime.Absent, mime.Absent
		info.CallToAlias, info.CalledAlias = mime.Absent, ""
	case info.Emergency == mime.Absent:
		// Only a group can be in imminent peril. Beside an emergency, the controlling function refuses it.
		info.ImminentPeril = mime.Absent
	}
}

// dropPrivilegedManual: on demand, Priv-Answer-Mode: Manual goes no further.
func (o *origination) dropPrivilegedManual(mcptt.Step) error {
	if o.priv.Mode == mcptt.AnswerManual {
		o.priv = mcptt.AnswerRequest{}
	}
	return nil
}

func (o *origination) mayListen(step mcptt.Step) (err error) {
	o.offer, err = engine.AmbientOffer(step, o.profile, o.info, o.offer)
	return err
}

func (o *origination) forwardOnDemand(step mcptt.Step) error {
	s := o.s
	var err error
	if s.Client, err = o.Incoming(mcptt.FirstLeg, o.req); err != nil {
		return err
	}
	if _, err := o.NewCall(); err != nil {
		return err
	}
	header := engine.Copy(make(mcptt.Header, 0, 10), o.req.Header, "Accept-Contact", "Reject-Contact")
	s.Client.Contact, err = o.forward(step, header, string(o.Call))
	s.Client.User, s.Client.KeepDirection, s.Device = s.User, s.Network.KeepDirection, deviceOf(o.caller)
	return err
}

// forward sends the INVITE to the controlling function (6.3.2.1.3, 6.3.2.1.4). It starts with
// header; name tells this call's session identity from all others. It returns the call's Contact
// for the client.
func (o *origination) forward(step mcptt.Step, header mcptt.Header, name string) (focus string, err error) {
	s, own := o.s, o.Env.Identities.Originating
	identity, contact, focus := engine.SessionContacts(own, name)
	s.User = o.caller.User
	s.Call = callDetails{
		Clause: o.Decision.Clause, Type: o.info.SessionType, Priority: engine.PriorityOf(o.info),
		Identity: identity, ClientID: o.caller.Client, AskedFirstToAnswer: o.asked == mime.FirstToAnswer,
	}
	s.Network = engine.Leg{
		ID: s.newLeg(), Contact: contact, User: s.User,
		KeepDirection: o.asked == mime.AmbientListening,
	}
	s.Network.Session.Interval = s.Client.Session.Interval

	header = append(header, engine.Asserted(own), engine.AssertedService)
	if o.priv.Mode != "" {
		header = append(header, engine.AnswerMode("Priv-Answer-Mode", o.priv))
	}
	if o.answer.Mode != "" && o.priv.Mode != mcptt.AnswerAuto {
		header = append(header, engine.AnswerMode("Answer-Mode", o.answer))
	}
	header = engine.Copy(header, o.priority, "Resource-Priority")
	if narrowed := o.asked != o.info.SessionType; narrowed || o.info.Transfer.IsTrue() {
		header = append(header, engine.OwnAnswerOnly)
	}

	body := mime.Body{Info: o.info, Location: o.location}
	if isGroup(o.asked) {
		s.Call.Group, s.Call.ClientID = o.group(), o.info.ClientID
		s.Call.Affiliate, s.Call.AffiliateUntil = o.affiliate, o.caller.Expires
	} else {
		body.List, s.Call.Called = &mime.ResourceList{Entries: o.targets}, o.targets[0]
		if s.Call.Grounds, err = o.grounds(); err != nil {
			return "", err
		}
	}
	if body.SDP, err = s.Network.RelayedOffer(o.Run, o.offer); err != nil {
		return "", err
	}
	s.Network.InviteInPlace(o.Run, &mcptt.Request{URI: o.controlling, Header: header, Body: body}, false)
	o.Decide(mcptt.Forward, step)
	return focus, nil
}

func (o *origination) grounds() (g grounds, err error) {
	g = grounds{Known: true, Redirected: o.info.Transfer.IsTrue() || o.info.Forwarding.IsTrue()}
	if o.asked == mime.AmbientListening {
		g.Ambient = engine.AmbientRight(o.info.AmbientType)
	}
	g.Alias, err = o.HeldAlias(o.caller.User, o.info.CallingAlias)
	return g, err
}
