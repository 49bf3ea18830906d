package client

import (
	"cmp"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// A REFER about the pre-established session makes no subscription (RFC 4488).
var (
	noReferSub         = mcptt.Field{Name: "Refer-Sub", Value: "false"}
	supportsNoReferSub = mcptt.Field{Name: "Supported", Value: "norefersub"}
)

func referTo(target string) mcptt.Field {
	return mcptt.Field{Name: "Refer-To", Value: "<" + target + ">"}
}

func (s *session) dialogField() mcptt.Field {
	return mcptt.Field{Name: "Target-Dialog", Value: s.Dialog}
}

// onReferAnswered takes the final response to a call's REFER. After a 2xx, the media plane
// brings the outcome.
func (r *run) onReferAnswered(c *call, resp *mcptt.Response) error {
	if resp.Status == mcptt.StatusRequestTimeout { // the server may have placed it all the same
		r.rememberEnded(pastCall{Placed: true})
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
func (r *run) referLeave(call mcptt.SessionID, info *mime.Info) { r.sendLeave(call, engine.Left, info) }

// referOnDemand repeats the refusal of a connect message in SIP, since not every media plane carries
// acknowledgements. Its reason makes our server deliver the call on demand.
func (r *run) referOnDemand(call mcptt.SessionID, info *mime.Info) {
	r.sendLeave(call, engine.Lost, info)
}

func (r *run) sendLeave(call mcptt.SessionID, why engine.Parting, info *mime.Info) {
	q := request{Leg: r.s.newLeg(), Purpose: toLeave}
	if call == "" {
		q.Purpose = toWithdraw
	}
	s := r.s.Session
	req := &mcptt.Request{Method: mcptt.MethodRefer, URI: mcptt.URI(s.Identity), Header: append(r.serviceHeader(),
		mcptt.Field{Name: "Contact", Value: r.env.contact()},
		referTo(string(cmp.Or(call, s.Identity))+";method=BYE"), noReferSub, supportsNoReferSub, s.dialogField(),
	)}
	req.Header, req.Body.Info = append(req.Header, why.Header()...), info
	r.rememberEnded(pastCall{Session: call})
	r.sendRequest(q, req)
}
