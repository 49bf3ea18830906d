package sipgohost

import (
	"cmp"
	"errors"
	"slices"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/internal/siplayer"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

// clauseCore names the built-in core in a Decision.
const clauseCore mcptt.Clause = "RFC 3325"

// coreFields are those that only a SIP core may write.
var coreFields = []string{"P-Asserted-Identity", "P-Asserted-Service", "P-Served-User", "P-Charging-Vector", "Record-Route", "Route", "Path"}

// Strip implements siplayer.Core.
func (*radios) Strip(header mcptt.Header) mcptt.Header {
	return slices.DeleteFunc(header, func(f mcptt.Field) bool { return slices.ContainsFunc(coreFields, f.Is) })
}

// vouch adds what the core says of a seat's message.
func (at seat) vouch(header mcptt.Header, over *stream, opensDialog bool) mcptt.Header {
	header = append(header.Without("P-Preferred-Identity"), mcptt.Field{Name: "P-Asserted-Identity", Value: "<" + string(at.public) + ">"})
	if service := header.Get("P-Preferred-Service"); service != "" {
		header = header.Without("P-Preferred-Service").With("P-Asserted-Service", service)
	}
	if opensDialog {
		header = append(header, at.recordRoute(over))
	}
	return header
}

// AdmitResponse reports false for a connection that the core has no seat for.
func (r *radios) AdmitResponse(conn siplayer.Conn, resp *mcptt.Response) bool {
	s := conn.(*stream)
	known, seated := r.about(s)
	if seated {
		resp.Header = known.seat.vouch(r.Strip(resp.Header), s, true)
	}
	return seated
}

// Take decides what becomes of a radio's request, which has lost its coreFields already.
func (r *radios) Take(in siplayer.Incoming) {
	req := in.Request
	var err error
	switch {
	case req.Method == mcptt.MethodRegister && !in.InDialog:
		err = r.register(in)
	case req.Method == mcptt.MethodPublish && !in.InDialog:
		err = r.publish(in)
	case req.Method == mcptt.MethodBye, req.Method == mcptt.MethodOptions && !in.InDialog:
		r.host.layer.Deliver(req, node.Users) // they need no identity, and whoever is in a call may leave it
	default:
		err = r.pass(in)
	}
	if err != nil {
		r.refuse(in, err)
	}
}

func streamOf(in siplayer.Incoming) *stream { return in.Conn.(*stream) }

// publish takes a PUBLISH with a token for a log-on.
func (r *radios) publish(in siplayer.Incoming) error {
	req := in.Request
	known, _ := r.about(streamOf(in))
	public := cmp.Or(known.registered, identityIn(req, "P-Preferred-Identity"), identityIn(req, "From"))
	switch info, err := r.host.layer.PeekLogOn(streamOf(in).flow, req, public); {
	case err != nil:
		return err
	case info.AccessToken != "":
		return r.logOn(in, public, info)
	}
	return r.pass(in)
}

// identityIn returns the first URI of a field, or "" if that is not valid.
func identityIn(req *mcptt.Request, field string) mcptt.PublicID {
	first, _ := sipsyntax.CutList(req.Header.Get(field))
	if address, _ := sipsyntax.Address(first); mcptt.URI(address).Valid() {
		return mcptt.PublicID(address)
	}
	return ""
}

// loggedOn returns the seat that a connection may act from.
func (r *radios) loggedOn(s *stream) (seat, error) {
	known, seated := r.about(s)
	if seated {
		if holder, err := r.holder(known.seat.public); err != nil || holder.Equal(known.seat.user) {
			return known.seat, err
		}
	}
	return seat{}, engine.Refuse("log-on", mcptt.StatusNotFound, mcptt.WarnUserUnknown, "the connection is not logged on")
}

// pass gives the node a request in the name of its connection.
func (r *radios) pass(in siplayer.Incoming) error {
	at, err := r.loggedOn(streamOf(in))
	if err == nil {
		in.Request.Header = at.vouch(in.Request.Header, streamOf(in), siplayer.OpensDialog(in.Request.Method, in.InDialog))
		r.host.layer.Deliver(in.Request, node.Users)
	}
	return err
}

// register stands in for the registrar. The node believes the To of a REGISTER, so it gets one only
// with a good token, or from the connection that holds that identity.
func (r *radios) register(in siplayer.Incoming) error {
	req, s := in.Request, streamOf(in)
	public := identityIn(req, "To")
	switch {
	case req.Fault != nil:
		return engine.Refuse(engine.StepBody, req.Fault.Status, 0, req.Fault.Cause)
	case public == "":
		return engine.Refuse("identity", mcptt.StatusBadRequest, 0, "To is not a URI")
	}
	// Only a core wraps one REGISTER in another, and the node would take a token from it.
	req.Body.Other = slices.DeleteFunc(req.Body.Other, func(p mime.Part) bool { return p.Type == mime.TypeSIP })
	contact, _ := req.Header.Contact()
	r.mu.Lock()
	if s.radio.registered, s.radio.contact = public, ""; contact.Valid() {
		s.radio.contact = contact
	}
	r.mu.Unlock()

	switch info, err := r.host.layer.PeekLogOn(s.flow, req, public); {
	case err != nil:
		return err
	case info.AccessToken != "":
		return r.logOn(in, public, info)
	}
	at, err := r.loggedOn(s)
	if _, refused := errors.AsType[*engine.Refusal](err); err != nil && !refused {
		return err
	}
	if at.public.Key() == public.Key() {
		r.host.layer.DeliverLogOn(s.flow, req)
	} else { // its token may follow in a PUBLISH
		in.Respond(r.Complete(req, siplayer.Answer(req, mcptt.StatusOK)))
	}
	return nil
}

// Complete lists the Contact in the 2xx of a REGISTER, with its expiry (RFC 3261 section 10.3).
func (*radios) Complete(req *mcptt.Request, resp *mcptt.Response) *mcptt.Response {
	if req.Method != mcptt.MethodRegister || !resp.Status.Success() {
		return resp
	}
	first, _ := sipsyntax.CutList(req.Header.Get("Contact"))
	contact, params := sipsyntax.Address(first)
	asked, _ := sipsyntax.Param(params, "expires")
	granted := cmp.Or(resp.Header.Get("Expires"), asked, req.Header.Get("Expires"))
	if _, ok := sipsyntax.Seconds(granted); !ok {
		granted = "3600"
	}
	if resp.Header = resp.Header.Without("Contact").With("Expires", granted); granted != "0" && mcptt.URI(contact).Valid() {
		resp.Header = append(resp.Header, mcptt.Field{Name: "Contact", Value: "<" + contact + ">;expires=" + granted})
	}
	return resp
}

// logOn asserts an identity for a request with a token. It checks the token before the node does,
// since the node acts on some such requests, a log-off for one, without looking at it.
func (r *radios) logOn(in siplayer.Incoming, public mcptt.PublicID, info mime.Info) error {
	req, s := in.Request, streamOf(in)
	if public == "" {
		return engine.Refuse("identity", mcptt.StatusBadRequest, 0, "From is not a URI")
	}
	user, err := r.userOf(info, public)
	if err != nil {
		return err
	}
	turn := r.turn(seatOf(public))
	turn.Lock()
	defer turn.Unlock()
	holder, err := r.holder(public)
	if err != nil {
		return err
	}
	known, seated := r.about(s)
	handsOver := seated && known.seat.public.Key() == public.Key() && known.seat.user.Equal(holder)
	if holder != "" && !holder.Equal(user) && !handsOver {
		return unauthorised("identity", "another user holds this public identity")
	}
	at := seat{public, user}
	req.Header = at.vouch(req.Header, s, false)
	if slices.ContainsFunc(r.host.layer.DeliverLogOn(s.flow, req).Send, func(out node.Outbound) bool {
		resp, is := out.Message.(*mcptt.Response)
		return is && string(out.SIPCallID) == req.Header.Get("Call-ID") && resp.Status.Success()
	}) {
		r.seatAt(s, at)
	}
	return nil
}

func (r *radios) userOf(info mime.Info, public mcptt.PublicID) (mcptt.UserID, error) {
	if r.env.Tokens == nil {
		return "", unauthorised("token", "no token verifier is configured")
	}
	claims, err := r.env.Tokens.VerifyToken(r.host.layer.Context(), mcptt.PresentedToken{Token: info.AccessToken, Public: public, Client: info.ClientID})
	expired := !claims.Expires.IsZero() && !claims.Expires.After(r.env.Clock.Now())
	if errors.Is(err, mcptt.ErrTokenRejected) || err == nil && (expired || !mcptt.URI(claims.User).Valid()) {
		return "", unauthorised("token", "the token is not valid")
	}
	return claims.User, err
}

func unauthorised(step mcptt.Step, reason string) error {
	return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnServiceAuthorisationFailed, reason)
}

// refuse answers as the node would, and shows the Decision to its observer.
func (r *radios) refuse(in siplayer.Incoming, err error) {
	refusal, is := errors.AsType[*engine.Refusal](err)
	if !is {
		r.host.layer.Warn("the core could not check a radio", "error", err)
		refusal = engine.Refuse("log-on", mcptt.StatusServerInternalError, 0, "our side failed")
	}
	run := engine.Run{Env: &r.env}
	run.At(clauseCore, "")
	resp := siplayer.Answer(in.Request, refusal.Status)
	resp.Header = append(resp.Header, run.Reject(refusal).Header...)
	if in.Respond(resp); r.observe != nil {
		r.observe(node.Result{Decision: run.Decision})
	}
}
