package participating

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const clauseRefer mcptt.Clause = "11.1.1.3.1.2"

// referSteps is 11.1.1.3.1.2: a private or first-to-answer call over a pre-established session.
var referSteps = engine.Steps[*origination]{
	{Step: "1", Do: (*origination).admitted},
	{Step: "3", Do: (*origination).callerKnown}, // with 2
	{Step: "session", Do: (*origination).ownsSession},
	{Step: "session", Do: (*origination).sessionIdle},
	{Step: "4", Do: (*origination).refersToList},
	{Step: "5a", Do: (*origination).manyAreFirstToAnswer},
	{Step: "6a", Do: (*origination).oneIsPrivate},
	{Step: "8", Do: (*origination).controllingKnown}, // with 7
	{Step: "9", Do: (*origination).mayCallPrivately},
	{Step: "10a", Do: (*origination).mayCommenceAutomatically},
	{Step: "10b", Do: (*origination).mayCommenceManually},
	{Step: "10b", Do: (*origination).mayForceManual},
	{Step: "10c", Do: (*origination).mayForceAnswer},
	{Step: "10d", Do: (*origination).wasTransferred},
	{Step: "10e", Do: (*origination).wasForwarded},
	{Step: "10f", Do: (*origination).mayCallTarget},
	{Step: "11", Do: (*origination).mayCallSomeTarget},
	{Step: "11A", Do: (*origination).aliasMayCallAlias},
	{Step: "12", Do: (*origination).mayCallFirstToAnswer},
	{Step: "16", Do: (*origination).offersSpeech},
	{Step: "16", Do: (*origination).keepAllowedTargets}, // with 17
	{Step: "16", Do: (*origination).nameCaller},
	{Step: "19a", Do: (*origination).keepActiveAlias},
	{Step: "19b", Do: (*origination).chooseLocation},
	{Step: "20", Do: (*origination).forwardReferral}, // with 13 to 15, 18 and 19
}

// leaveSteps takes a user out of a call, while the session lives on (6.3.2.1.7, second-hand).
var leaveSteps = engine.Steps[*origination]{
	{Step: "caller", Do: (*origination).leaverKnown},
	{Step: "session", Do: (*origination).ownsSession},
	{Step: "leave", Do: (*origination).leave},
}

func (s *state) refer(r *engine.Run, req *mcptt.Request) error {
	r.At(clauseRefer, "")
	if err := engine.Readable(req, mcptt.MethodRefer); err != nil {
		return err
	}
	o := &origination{Run: r, s: s, req: req, info: new(mime.Info)}
	if call, leaves := engine.Leaves(req); leaves {
		o.refer.leaves = call
		return o.run("6.3.2.1.7", leaveSteps)
	}
	referTo, _ := sipsyntax.Address(req.Header.Get("Refer-To"))
	o.readList(referTo)
	switch o.asked {
	case mime.Prearranged:
		o.addressGroup()
		return o.run("10.1.1.3.1.2", referGroupSteps)
	case mime.Chat:
		o.addressGroup()
		return o.run("10.1.2.3.2", referGroupSteps)
	case mime.AmbientListening:
		return o.run("11.1.6.3.1.4", referAmbientSteps)
	}
	return o.run(clauseRefer, referSteps)
}

// ownsSession is reading 15, with sessionIdle.
func (o *origination) ownsSession(step mcptt.Step) error {
	switch s := o.s; {
	case !s.preEstablished():
		return engine.Refuse(step, mcptt.StatusNotFound, 0, "no pre-established session has this identity")
	case !s.User.Equal(o.caller.User):
		return engine.Refuse(step, mcptt.StatusForbidden, 0, "the pre-established session is another user's")
	case !s.Device.is(o.caller):
		return engine.Refuse(step, mcptt.StatusForbidden, 0, "the pre-established session is another device's")
	case !s.Session.isTarget(o.req.Header.Get("Target-Dialog")):
		return engine.Refuse(step, mcptt.StatusCallDoesNotExist, 0, "Target-Dialog is not the pre-established session's dialog")
	}
	return nil
}

func (o *origination) sessionIdle(step mcptt.Step) error {
	if o.s.Network.Active() {
		return engine.Refuse(step, mcptt.StatusBusyHere, 0, "the pre-established session carries a call already")
	}
	return nil
}

func (o *origination) refersToList(step mcptt.Step) error {
	if o.refer.unreadable != nil {
		return o.refer.unreadable
	}
	return o.hasTarget(step)
}

func (o *origination) manyAreFirstToAnswer(step mcptt.Step) error {
	if o.refer.mixed || len(o.targets) > 1 && o.asked != mime.FirstToAnswer {
		return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnNoCalledParty, "of several entries, not all are first-to-answer")
	}
	return nil
}

// oneIsPrivate also lets a first-to-answer call to an alias through (reading 13).
func (o *origination) oneIsPrivate(step mcptt.Step) error {
	if len(o.targets) > 1 || o.asked == mime.Private || o.asked == mime.FirstToAnswer && o.info.CallToAlias.IsTrue() {
		return nil
	}
	return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnNoCalledParty, "the only entry is not for a private call")
}

// mayForceManual guards the Priv-Answer-Mode: Manual that step 18a copies (reading 11).
func (o *origination) mayForceManual(step mcptt.Step) error {
	return o.needs(step, o.priv.Mode == mcptt.AnswerManual, mcptt.AllowManualCommencement,
		mcptt.WarnMayNotCommenceManually, "the caller may not ask for manual commencement")
}

func (o *origination) forwardReferral(step mcptt.Step) error {
	s := o.s
	refer := o.openRefer()
	if o.asked == mime.AmbientListening {
		refer.accept(o.Run, mayReleaseAmbient)
	} else if !o.info.CallToAlias.IsTrue() {
		refer.accept(o.Run)
	}
	s.drain(s.Network)
	header := append(make(mcptt.Header, 0, 12), engine.AcceptMCPTT, engine.AcceptICSI)
	if _, err := o.forward(step, header, s.nextCallName()); err != nil {
		return err
	}
	s.Call.Refer = refer
	s.Call.AskedEmergency = s.Call.Priority == mcptt.Emergency
	return nil
}

func (s *state) nextCallName() string { return string(s.ID) + "-" + strconv.Itoa(int(s.LastLeg)) }

// heldRefer is a REFER that has no final response yet.
type heldRefer struct {
	Leg mcptt.LegID `json:"leg"`
	// Subscriber is the client's Contact if it did not decline the implicit subscription.
	Subscriber mcptt.URI `json:"subscriber,omitempty"`
	Contact    string    `json:"contact,omitempty"`
}

func (o *origination) openRefer() heldRefer {
	h := o.req.Header
	refer := heldRefer{Leg: o.s.newLeg(), Contact: o.s.Client.Contact}
	o.Decision.Leg = refer.Leg
	subscribe, _ := sipsyntax.CutParams(h.Get("Refer-Sub"))
	declined := strings.EqualFold(subscribe, "false") && (h.Has("Supported", "norefersub") || h.Has("Require", "norefersub"))
	if !declined {
		contact, _ := h.Contact()
		refer.Subscriber = cmp.Or(contact, o.s.Client.Target)
	}
	return refer
}

// accept sends the 200, if it is still owed. A subscription that the client did not decline
// ends with its first NOTIFY, since the media plane reports the outcome.
func (h *heldRefer) accept(r *engine.Run, extra ...mcptt.Field) {
	if h.Leg == mcptt.NewLeg {
		return
	}
	contact := mcptt.Field{Name: "Contact", Value: h.Contact}
	ok := &mcptt.Response{Status: mcptt.StatusOK, Header: append(mcptt.Header{contact}, extra...)}
	if h.Subscriber == "" {
		ok.Header = append(ok.Header, mcptt.Field{Name: "Refer-Sub", Value: "false"})
	}
	r.Respond(h.Leg, mcptt.MethodRefer, ok)
	if h.Subscriber != "" {
		r.Send(h.Leg, &mcptt.Request{
			Method: mcptt.MethodNotify, URI: h.Subscriber,
			Header: mcptt.Header{contact, {Name: "Event", Value: "refer"}, {Name: "Subscription-State", Value: "terminated;reason=noresource"}},
			Body:   mime.Body{Other: []mime.Part{{Type: "message/sipfrag", Content: "SIP/2.0 100 Trying\r\n"}}},
		})
	}
	r.Closed(h.Leg)
	*h = heldRefer{}
}

// refuse sends resp, and reports whether the REFER was still unanswered.
func (h *heldRefer) refuse(r *engine.Run, resp *mcptt.Response) bool {
	if h.Leg == mcptt.NewLeg {
		return false
	}
	r.Respond(h.Leg, mcptt.MethodRefer, resp)
	r.Closed(h.Leg)
	*h = heldRefer{}
	return true
}

// leaverKnown refuses with 403 in place of 404. Leaving needs no right, so no profile is read.
func (o *origination) leaverKnown(step mcptt.Step) (err error) {
	o.caller, err = o.Sender(step, o.req)
	if refusal := engine.AsRefusal(err); refusal != nil && refusal.Status == mcptt.StatusNotFound {
		refusal.Status = mcptt.StatusForbidden
	}
	return err
}

// leave takes the call's identity, or the session's own for a call that the user is placing
// and may not know the identity of yet.
func (o *origination) leave(step mcptt.Step) error {
	s, named := o.s, o.refer.leaves
	if !s.Network.Active() || !named.Equal(s.Call.Identity) && (s.Call.Terminating || !named.Equal(s.Session.Identity)) {
		return engine.Refuse(step, mcptt.StatusCallDoesNotExist, 0, "the pre-established session does not carry this call")
	}
	refer := o.openRefer()
	refer.accept(o.Run)
	var err error
	if s.Call.Offer != nil && engine.PartingIn(o.req.Header) == engine.Doubted { // it says what a refusing acknowledgement does
		err = s.giveUpSession(o.Run)
	} else {
		s.clientLeft(o.Run, releaseReason(o.req.Body.Info))
	}
	o.Accepted(step, 0)
	return err
}
