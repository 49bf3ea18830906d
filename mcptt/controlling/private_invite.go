package controlling

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const privateClause mcptt.Clause = "11.1.1.4.2"

// privateSteps is 11.1.1.4.2.
var privateSteps = engine.Steps[*privateRequest]{
	{Step: "1a", Do: (*privateRequest).toPrivateService},
	{Step: "1b", Do: (*privateRequest).callerAuthorised},
	{Step: "2", Do: (*privateRequest).toFirstToAnswerService},
	{Step: "3", Do: (*privateRequest).hasTarget},
	{Step: "4", Do: (*privateRequest).hasOneTarget},
	{Step: "5", Do: (*privateRequest).offersSpeech},
	{Step: "6", Do: (*privateRequest).validIndications},
	{Step: "7", Do: (*privateRequest).emergencyAuthorised},
	{Step: "8", Do: (*privateRequest).priorityJustified},
	{Step: "8a", Do: (*privateRequest).redirectToAliasHolder},
	{Step: "11", Do: (*privateRequest).openCall}, // with 10; 9 needs the call's ID, and follows
	{Step: "9", Do: (*privateRequest).cacheEmergency},
	{Step: "12a", Do: (*privateRequest).findAliasHolders},
	{Step: "12", Do: (*privateRequest).inviteTargets},
}

// ambientSteps is second-hand, so its steps have names.
var ambientSteps = engine.Steps[*privateRequest]{
	{Step: "service", Do: (*privateRequest).toPrivateService},
	{Step: "caller", Do: (*privateRequest).callerAuthorised},
	{Step: "right", Do: (*privateRequest).mayListen},
	{Step: "target", Do: (*privateRequest).hasTarget},
	{Step: "target", Do: (*privateRequest).hasOneTarget},
	{Step: "media", Do: (*privateRequest).offersSpeech},
	{Step: "priority", Do: (*privateRequest).priorityJustified},
	{Step: "session", Do: (*privateRequest).openCall},
	{Step: "invite", Do: (*privateRequest).inviteTargets},
}

// privateRequest is a first INVITE, and what the steps have made of it.
type privateRequest struct {
	*engine.Run
	s   *privateState
	req *mcptt.Request

	// These start as they were received, and end as they are sent on.
	info    mime.Info
	targets []mcptt.URI
	offer   *mime.SDP

	caller mcptt.UserID
}

func (s *privateState) begin(r *engine.Run, req *mcptt.Request) error {
	if req.Method == mcptt.MethodMessage {
		return s.relayMessage(r, req)
	}
	r.At(privateClause, "")
	if err := engine.Readable(req, mcptt.MethodInvite); err != nil {
		return err
	}
	p := &privateRequest{Run: r, s: s, req: req, info: engine.Info(req.Body), targets: engine.Targets(req.Body.List), offer: req.Body.SDP}
	p.caller, s.Type = mcptt.UserID(p.info.CallingUser), p.info.SessionType
	switch s.Type {
	case mime.Private, mime.FirstToAnswer:
		return privateSteps.Run(p)
	case mime.AmbientListening:
		r.At("11.1.6.4", "")
		p.info.Emergency, p.info.Alert = mime.Absent, mime.Absent
		return ambientSteps.Run(p)
	}
	return engine.WrongSessionType(req.Body.Info)
}

func (p *privateRequest) firstToAnswer() bool { return p.s.Type == mime.FirstToAnswer }

func (p *privateRequest) toPrivateService(step mcptt.Step) error {
	if p.firstToAnswer() {
		return nil
	}
	return p.toService(step, p.Env.Identities.Private)
}

// toFirstToAnswerService also checks the caller, as step 1b does: a host's rule has no way round it.
func (p *privateRequest) toFirstToAnswerService(step mcptt.Step) error {
	if !p.firstToAnswer() {
		return nil
	}
	if err := p.toService(step, p.Env.Identities.FirstToAnswer); err != nil {
		return err
	}
	return p.callerAllowed(step)
}

// toService is 6.3.7.1.
func (p *privateRequest) toService(step mcptt.Step, service mcptt.URI) error {
	if !engine.Names(p.req.URI, service) {
		return engine.Refuse(step, mcptt.StatusNotFound, 0, "the Request-URI is not the service identity for this kind of call")
	}
	p.s.Service = service
	return nil
}

func (p *privateRequest) namesCaller(step mcptt.Step) error {
	if !p.info.CallingUser.Valid() {
		return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnNotAllowed, "<mcptt-calling-user-id> names no user")
	}
	return nil
}

func (p *privateRequest) callerAuthorised(step mcptt.Step) error {
	if p.firstToAnswer() {
		return nil
	}
	return p.callerAllowed(step)
}

func (p *privateRequest) callerAllowed(step mcptt.Step) error {
	if err := p.namesCaller(step); err != nil {
		return err
	}
	return p.CallerAllowed(step, mcptt.WarnNotAllowed, mcptt.CallAttempt{
		Type: p.s.Type, Caller: p.caller, Targets: p.targets, Priority: engine.PriorityOf(&p.info),
	})
}

func (p *privateRequest) mayListen(step mcptt.Step) error {
	profile, err := p.Profile(p.caller)
	if err != nil {
		return err
	}
	p.offer, err = engine.AmbientOffer(step, profile, &p.info, p.offer)
	return err
}

func (p *privateRequest) hasTarget(step mcptt.Step) error { return engine.HasTarget(step, p.targets) }

func (p *privateRequest) hasOneTarget(step mcptt.Step) error {
	return engine.HasOneTarget(step, p.s.Type, p.targets)
}

func (p *privateRequest) offersSpeech(step mcptt.Step) error { return p.SpeechOffered(step, p.offer) }

func (p *privateRequest) validIndications(step mcptt.Step) error {
	if p.info.Emergency == mime.Absent {
		return nil
	}
	return engine.ValidIndications(step, &p.info)
}

func (p *privateRequest) emergencyAuthorised(step mcptt.Step) error {
	if !p.info.Emergency.IsTrue() {
		p.s.Emergency.Caller.InfoPending = p.info.Alert.IsTrue() // we grant no alert without an emergency
		return nil
	}
	return p.s.Emergency.authorise(p.Run, step, mcptt.FirstLeg, p.caller, &p.info, p.targets...)
}

// priorityJustified is reading 24.
func (p *privateRequest) priorityJustified(step mcptt.Step) error {
	if p.s.Emergency.Granted || !p.ClaimsPriority(p.req.Header, mcptt.Emergency) {
		return nil
	}
	if len(p.targets) > 1 {
		return unjustifiedPriority(step)
	}
	return requirePrivateEmergency(p.Run, step, p.caller, mcptt.UserID(p.targets[0]))
}

// redirectToAliasHolder names the first holder in the order of their IDs; the choice is ours.
func (p *privateRequest) redirectToAliasHolder(step mcptt.Step) error {
	if p.firstToAnswer() || !p.info.CallToAlias.IsTrue() {
		return nil
	}
	holders, err := aliasHolders(p.Run, step+".b", p.targets[0], p.caller)
	if err != nil {
		return err
	}
	id, err := p.NewID()
	if err != nil {
		return err
	}
	p.Respond(mcptt.FirstLeg, mcptt.MethodInvite, &mcptt.Response{
		Status: mcptt.StatusMultipleChoices,
		Header: mcptt.Header{{Name: "Contact", Value: engine.FocusContact(engine.SessionIdentity(p.s.Service, id))}, engine.Asserted(p.s.Service)},
		Body:   mime.Body{Info: &mime.Info{RequestURI: holders[0]}},
	})
	p.Closed(mcptt.FirstLeg)
	p.Decide(mcptt.Redirect, step+".c")
	p.Decision.Status = mcptt.StatusMultipleChoices
	return nil
}

// aliasHolders returns the users who hold an alias, other than the one who is to call it.
func aliasHolders(r *engine.Run, step mcptt.Step, alias mcptt.URI, caller mcptt.UserID) ([]mcptt.URI, error) {
	holders, err := r.AliasHolders(mcptt.AliasID(alias))
	if err != nil {
		return nil, err
	}
	var others []mcptt.URI
	for _, holder := range slices.DeleteFunc(holders, caller.Equal) {
		others = append(others, mcptt.URI(holder))
	}
	if len(others) == 0 {
		return nil, engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnNoCalledParty, "no other user has activated the called alias")
	}
	return others, nil
}

func (p *privateRequest) openCall(mcptt.Step) (err error) {
	s := p.s
	if s.Caller, err = p.Incoming(mcptt.FirstLeg, p.req); err != nil {
		return err
	}
	if s.ID, err = p.NewCall(); err != nil {
		return err
	}
	s.OwnAnswerOnly = engine.NeedsOwnAnswer(p.req.Header)
	s.Clause, s.Caller.Remote = p.Decision.Clause, p.offer // in ambient listening, with its direction fixed
	s.Caller.Contact, s.Caller.User = engine.FocusContact(engine.SessionIdentity(s.Service, string(s.ID))), p.caller
	s.Caller.Priority, s.Caller.KeepDirection = s.Emergency.priority(), s.Type == mime.AmbientListening
	return nil
}

func (p *privateRequest) cacheEmergency(mcptt.Step) error {
	if p.firstToAnswer() {
		return nil // until somebody answers
	}
	return p.s.cacheEmergency(p.Run, p.caller, mcptt.UserID(p.targets[0]))
}

func (p *privateRequest) findAliasHolders(step mcptt.Step) (err error) {
	if !p.firstToAnswer() {
		return nil
	}
	if p.info.CalledAlias = ""; !p.info.CallToAlias.IsTrue() {
		return nil
	}
	if len(p.targets) > 1 {
		return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnNoCalledParty, "the resource list names more than one alias")
	}
	p.info.CalledAlias = p.targets[0] // reading 22
	if p.targets, err = aliasHolders(p.Run, step, p.targets[0], p.caller); err != nil {
		return err
	}
	return p.callerAllowed(step) // now that it is known who is called
}

// inviteTargets is 11.1.1.4.1, second-hand.
func (p *privateRequest) inviteTargets(step mcptt.Step) error {
	s := p.s
	if err := s.Caller.KeepRoom(p.Run); err != nil {
		return err
	}
	header, body := p.invitation()
	for i, target := range p.targets {
		terminating, err := p.Terminating(mcptt.UserID(target))
		if err != nil {
			return err
		}
		if terminating == "" {
			continue
		}
		leg := &engine.Leg{
			ID: mcptt.FirstLeg + 1 + mcptt.LegID(i), User: mcptt.UserID(target),
			Contact: s.Caller.Contact, Priority: s.Caller.Priority, KeepDirection: s.Caller.KeepDirection,
		}
		offer, err := leg.RelayedOffer(p.Run, p.offer)
		if err != nil {
			return err
		}
		info := *body.Info
		info.RequestURI = target
		leg.Invite(p.Run, &mcptt.Request{
			URI: terminating, Header: header,
			Body: mime.Body{SDP: leg.Limited(p.Run, offer.WithoutImplicitRequest()), Info: &info, Location: body.Location},
		}, false)
		if s.Ringing++; p.firstToAnswer() {
			s.Others = s.Others.Set(leg.ID, leg)
		} else {
			s.Callee = *leg
		}
	}
	if s.Ringing == 0 {
		return engine.Refuse(step, mcptt.StatusNotFound, 0, "no participating function serves the called user")
	}
	p.Decide(mcptt.Forward, step)
	return nil
}

// invitation is what all targets are sent. The next function takes indications on trust, so it
// holds only those that were authorised.
func (p *privateRequest) invitation() (mcptt.Header, mime.Body) {
	s, received := p.s, p.req.Header
	header := mcptt.Header{engine.AcceptMCPTT, engine.AcceptICSI, engine.Asserted(s.Service), engine.AssertedService}
	body := mime.Body{Info: engine.PassedOn(&p.info)}
	body.Info.ImminentPeril, body.Info.Alert = mime.Absent, mime.Absent
	if s.Type == mime.Private {
		header = engine.Copy(header, received, "Answer-Mode", "Priv-Answer-Mode")
		if s.OwnAnswerOnly {
			header = append(header, engine.OwnAnswerOnly)
		}
	} else {
		body.Info.Transfer, body.Info.Forwarding = mime.Absent, mime.Absent // reading 10
	}
	if p.firstToAnswer() { // reading 19
		header = append(header, engine.AnswerMode("Priv-Answer-Mode", mcptt.AnswerRequest{Mode: mcptt.AnswerManual}))
	}
	if s.Type != mime.AmbientListening {
		body.Info.AmbientType = ""
	}
	switch {
	case s.Emergency.Granted:
		body.Info.Alert = mime.FlagOf(s.Emergency.Caller.Alert)
		if s.Emergency.Caller.Alert {
			body.Location = p.req.Body.Location
		}
		header = p.AppendPriority(header, mcptt.Emergency)
	case p.ClaimsPriority(received, mcptt.Emergency): // step 8 has justified it
		header = p.AppendPriority(header, mcptt.Emergency)
	case !p.ClaimsPriority(received, mcptt.ImminentPeril): // which is for group calls only
		header = engine.Copy(header, received, "Resource-Priority")
	}
	return header, body
}
