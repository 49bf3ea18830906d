package client

import (
	"cmp"
	"net/url"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// refer starts a REFER about the pre-established session (11.1.1.2.2.1 steps 1 to 3, 5, 6 and 12).
func (r *run) refer(target string) *mcptt.Request {
	s := r.s.Session
	return &mcptt.Request{Method: mcptt.MethodRefer, URI: mcptt.URI(s.Identity), Header: append(r.serviceHeader(),
		mcptt.Field{Name: "Contact", Value: r.env.contact()},
		mcptt.Field{Name: "Refer-To", Value: "<" + target + ">"},
		mcptt.Field{Name: "Refer-Sub", Value: "false"},
		mcptt.Field{Name: "Supported", Value: "norefersub"},
		mcptt.Field{Name: "Target-Dialog", Value: s.Dialog},
	)}
}

// referCall sends as a REFER what an on-demand call has in its INVITE.
func (r *run) referCall(c *call, leg mcptt.LegID, header mcptt.Header, body mime.Body) error {
	id, err := r.NewID()
	if err != nil {
		return err
	}
	list := &mime.ResourceList{ContentID: id + "@client.invalid"}
	fields := uriHeaders(header, mime.Body{SDP: body.SDP, Info: body.Info})
	for _, target := range c.Plan.Targets { // 8, 9
		list.Entries = append(list.Entries, target+mcptt.URI(fields))
	}
	req := r.refer("cid:" + list.ContentID)                                                // 7
	req.Header = append(req.Header, mcptt.Field{Name: "Require", Value: "multiple-refer"}, // 4
		mcptt.Field{Name: "Content-ID", Value: "<" + list.ContentID + ">"})
	req.Header = engine.Copy(req.Header, header, "Resource-Priority") // 11
	req.Body = mime.Body{List: list, Location: body.Location}         // 13
	if body.Location == nil {
		req.Header = append(req.Header, mcptt.Field{Name: "Content-Disposition", Value: "recipient-list"})
	}
	r.sendRequest(request{Leg: leg, Purpose: toCall, Call: c.ID}, req)
	r.startCallTimer(r.AnswerTimeout() + engine.TransactionTimeout) // the server gives up first
	r.Decide(mcptt.Forward, "send")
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

// onReferAnswered takes the final response to a call's REFER. After a 2xx, the media plane
// brings the outcome.
func (r *run) onReferAnswered(c *call, resp *mcptt.Response) error {
	if resp.Status == mcptt.StatusRequestTimeout { // the server may have placed it all the same
		r.bury(pastCall{Placed: true})
	}
	if !resp.Status.Success() {
		return r.onRefused(c, resp)
	}
	r.At(c.clause(), "2xx")
	r.progressed(c, resp)
	return nil
}

// onCallConfirmed takes the re-INVITE that brings a first-to-answer key or grants an emergency.
func (r *run) onCallConfirmed(c *call, req *mcptt.Request) error {
	r.At(c.clause(), "")
	l, info := &r.s.Session.Leg, req.Body.Info
	r.answeredBy(c, info)
	fault, err := r.keyFromCallee(c, req.Body.SDP) // 1
	if err != nil {
		return err
	}
	if fault != "" {
		l.RefuseReinvite(&r.Run, r.Reject(refuseKey("re-INVITE/1a-iv", fault)))
		return r.releaseForKey(c, "re-INVITE/1a-iv", fault)
	}
	if !c.Asked.MidCall {
		r.grant(c, mime.FlagOf(info.Alert != mime.False)) // 2
	}
	// 4 to 6, as for any re-INVITE. The alert and the caller in it are the user's own, and no news.
	news := &mcptt.Request{Body: mime.Body{Info: &mime.Info{Emergency: info.Emergency}}}
	err = r.midCall(c, engine.Outcome{Kind: engine.Reinvited, Request: news})
	r.At(c.clause(), "re-INVITE/6")
	if err != nil || !c.awaitsKey() || !c.keyed() {
		return err
	}
	return r.establish(c, c.AnswerState)
}

// referLeave leaves a call and keeps the session (11.1.3.1.2.1, second-hand).
func (r *run) referLeave(call mcptt.SessionID, farewell *mime.Info) {
	q := request{Leg: r.s.newLeg(), Purpose: toLeave}
	if call == "" {
		q.Purpose = toWithdraw
	}
	req := r.refer(string(cmp.Or(call, r.s.Session.Identity)) + ";method=BYE")
	req.Body.Info = farewell
	r.bury(pastCall{Session: call})
	r.sendRequest(q, req)
}
