package client

import (
	"net/url"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// preEstablishedSteps is 11.1.1.2.2.1: placing a private or first-to-answer call by REFER, over
// the pre-established session. What follows a response or a re-INVITE is in refer.go.
var preEstablishedSteps = engine.Steps[*origination]{
	{Step: "first-to-answer", Do: (*origination).mayCallFirstToAnswer},
	{Step: "call", Do: (*origination).beginCallOverSession}, // ours
	{Step: "key", Do: (*origination).makeKey},               // the first list of steps, 1 to 7
	{Step: "1", Do: (*origination).addressSession},
	{Step: "2", Do: (*origination).refuseSubscription},
	{Step: "3", Do: (*origination).supportNoSubscription},
	{Step: "4", Do: (*origination).requireMultipleRefer},
	{Step: "5", Do: (*origination).preferIdentity},
	{Step: "6", Do: (*origination).routeToService},
	{Step: "7", Do: (*origination).referToList},
	{Step: "8", Do: (*origination).listCallee},
	{Step: "8a", Do: (*origination).forceAnswer},
	{Step: "8b", Do: (*origination).askAnswerMode},
	{Step: "8c-i", Do: (*origination).offerPrivate},
	{Step: "8c-ii", Do: (*origination).describePrivate}, // A to C
	{Step: "8c-ii-CD", Do: (*origination).markTransfer},
	{Step: "8c-ii-DE", Do: (*origination).markForwarding},
	{Step: "9", Do: (*origination).listCandidates},
	{Step: "9a", Do: (*origination).offerFirstToAnswer},
	{Step: "9b", Do: (*origination).describeFirstToAnswer},
	{Step: "10", Do: (*origination).askForPriority},
	{Step: "11", Do: (*origination).addResourcePriority},
	{Step: "12", Do: (*origination).nameSessionDialog},
	{Step: "13", Do: (*origination).addLocation},
	{Step: "send", Do: (*origination).sendRefer},
}

// referFieldOrder is the order of a REFER's header fields after those that name the service.
var referFieldOrder = []string{"Contact", "Refer-To", "Refer-Sub", "Supported", "Target-Dialog", "Require", "Content-ID"}

// beginCallOverSession hands the call to its procedure on demand if the session cannot take it just now.
func (o *origination) beginCallOverSession(step mcptt.Step) error {
	if err := o.admitIfNew(); err != nil {
		return err
	}
	if !o.c.PreEstablished {
		return onDemandStepsFor(o.c).Run(o)
	}
	return o.beginCall(step)
}

func (o *origination) addressSession(mcptt.Step) error {
	o.req.Method, o.req.URI = mcptt.MethodRefer, mcptt.URI(o.s.Session.Identity)
	return o.add(mcptt.Field{Name: "Contact", Value: o.env.contact()})
}

func (o *origination) refuseSubscription(mcptt.Step) error    { return o.add(noReferSub) }
func (o *origination) supportNoSubscription(mcptt.Step) error { return o.add(supportsNoReferSub) }

func (o *origination) requireMultipleRefer(mcptt.Step) error {
	return o.add(mcptt.Field{Name: "Require", Value: "multiple-refer"})
}

// routeToService also has the Accept-Contact fields, as all our requests outside a dialog do.
func (o *origination) routeToService(mcptt.Step) error {
	return o.add(engine.AcceptMCPTT, engine.PreferredService, engine.AcceptICSI)
}

func (o *origination) referToList(mcptt.Step) error {
	id, err := o.NewID()
	if err != nil {
		return err
	}
	o.listID = id + "@client.invalid"
	return o.add(referTo("cid:"+o.listID), mcptt.Field{Name: "Content-ID", Value: "<" + o.listID + ">"})
}

func (o *origination) offerPrivate(step mcptt.Step) error {
	if o.c.Type != mime.Private || o.sessionMediaSuits() && o.keyMessage == nil {
		return nil
	}
	return o.makeOffer(step)
}

func (o *origination) offerFirstToAnswer(step mcptt.Step) error {
	if o.c.Type != mime.FirstToAnswer || o.sessionMediaSuits() {
		return nil
	}
	return o.makeOffer(step)
}

// sessionMediaSuits reports whether the session has floor control, and the call's floor request.
func (o *origination) sessionMediaSuits() bool {
	s := o.s.Session
	return s.FloorOffer != nil && floorControlled(&s.Leg) && s.Talk == o.c.Plan.Talk
}

func (o *origination) nameSessionDialog(mcptt.Step) error { return o.add(o.s.Session.dialogField()) }

// sendRefer writes what is for the called side into each entry, now that step 10 has had its say.
func (o *origination) sendRefer(step mcptt.Step) error {
	o.announce()
	req := o.req
	list := &mime.ResourceList{ContentID: o.listID}
	fields := uriHeaders(o.invitation, mime.Body{SDP: o.offer, Info: &o.info})
	for _, target := range req.Body.List.Entries {
		list.Entries = append(list.Entries, target+mcptt.URI(fields))
	}
	req.Body.List = list

	slices.SortStableFunc(req.Header, func(a, b mcptt.Field) int {
		return slices.Index(referFieldOrder, a.Name) - slices.Index(referFieldOrder, b.Name)
	})
	req.Header = engine.Copy(req.Header, o.invitation, "Resource-Priority")
	if req.Body.Location == nil {
		req.Header = append(req.Header, mcptt.Field{Name: "Content-Disposition", Value: "recipient-list"})
	}
	o.sendRequest(request{Leg: o.leg, Purpose: toCall, Call: o.c.ID, Session: o.s.Session.Leg.ID}, &req)
	o.startCallTimer(o.AnswerTimeout() + engine.TransactionTimeout) // the server gives up first
	o.Decide(mcptt.Forward, step)
	return nil
}

// uriHeaders writes header fields and a body as the headers of a URI (RFC 3261 section 19.1.1).
func uriHeaders(header mcptt.Header, body mime.Body) string {
	var pairs []string
	add := func(name, value string) {
		pairs = append(pairs, name+"="+strings.ReplaceAll(url.QueryEscape(value), "+", "%20"))
	}
	for _, f := range header {
		add(f.Name, f.Value)
	}
	add("Content-Type", body.ContentType())
	add("body", string(body.AppendTo(nil)))
	return "?" + strings.Join(pairs, "&")
}
