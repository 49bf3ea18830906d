package client

import (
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
// brings the outcome. A refusal that may be about the session, and not the call, sends it on demand.
func (r *run) onReferAnswered(c *call, resp *mcptt.Response) error {
	switch status := resp.Status; {
	case status.Success():
	case resp.Header.Warning() != 0:
		return r.onRefused(c, resp)
	case status == mcptt.StatusBusyHere: // with a call that is on its way to us
		return r.moveToOwnDialog(c)
	case engine.Unreachable(resp) && status != mcptt.StatusTemporarilyUnavailable:
		r.s.Session.doubt(doubtUnsure)
		return r.moveToOwnDialog(c)
	default:
		return r.onRefused(c, resp)
	}
	r.At(c.clause(), "2xx")
	r.progressed(c, resp)
	return nil
}

// onCallConfirmed takes the re-INVITE that stands in for the 200 of a call by REFER: it grants a
// priority, names who answered, or brings their key or the call's floor control.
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
	if c.isPrivate() { // an alert that was asked for in mid-call
		r.alertStated(c, info.Alert)
	}
	if err := r.takeFloorControl(c, req.Body.SDP); err != nil {
		return err
	}
	// 4 to 6, as for any re-INVITE. The alert and the caller in it are the user's own, and no news.
	news := &mcptt.Request{Body: mime.Body{Info: &mime.Info{Emergency: info.Emergency, ImminentPeril: info.ImminentPeril}}}
	err = r.midCall(c, engine.Outcome{Kind: engine.Reinvited, Request: news})
	r.At(c.clause(), "re-INVITE/6")
	if err != nil || !c.awaitsKey() || !c.keyed() {
		return err
	}
	return r.establish(c, c.AnswerState)
}

// takeFloorControl gives a session without floor control the port for it, which the REFER has offered.
func (r *run) takeFloorControl(c *call, offer *mime.SDP) error {
	l := &r.s.Session.Leg
	if _, offered := offer.Floor(); !offered || floorControlled(l) || c.Phase != Calling {
		return nil
	}
	at, err := l.Reserve(&r.Run, offer.Endpoint())
	if err == nil {
		l.Local = offer.Answer(r.Codec(), at).AnswerFollowing(l.Local)
	}
	return err
}

// referLeave leaves a call and keeps the session (11.1.3.1.2.1, second-hand).
func (r *run) referLeave(call mcptt.SessionID, info *mime.Info) { r.sendLeave(toLeave, call, info) }

// referOnDemand repeats the refusal of a connect message in SIP, since not every media plane carries
// acknowledgements. Its reason makes our server deliver the call on demand.
func (r *run) referOnDemand(call mcptt.SessionID, info *mime.Info) {
	r.sendLeave(toDecline, call, info)
}

func (r *run) sendLeave(why purpose, call mcptt.SessionID, info *mime.Info) {
	s := r.s.Session
	req := &mcptt.Request{Method: mcptt.MethodRefer, URI: mcptt.URI(s.Identity), Header: append(r.serviceHeader(),
		mcptt.Field{Name: "Contact", Value: r.env.contact()},
		referTo(string(call)+";method=BYE"), noReferSub, supportsNoReferSub, s.dialogField(),
	)}
	if req.Body.Info = info; why == toDecline {
		req.Header = append(req.Header, engine.Doubted.Header()...)
	}
	r.rememberEnded(call)
	r.sendRequest(request{Leg: r.s.newLeg(), Purpose: why, Session: s.Leg.ID}, req)
}
