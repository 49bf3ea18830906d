package mcptttest

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

// Tokens is a mcptt.TokenVerifier that takes any token for the MCPTT ID that it spells, so it is
// only for tests. A Network uses it for a system that has no other.
type Tokens struct{}

// VerifyToken implements mcptt.TokenVerifier.
func (Tokens) VerifyToken(_ context.Context, presented mcptt.PresentedToken) (mcptt.TokenClaims, error) {
	return mcptt.TokenClaims{User: mcptt.UserID(presented.Token)}, nil
}

const forEver = (1<<32 - 1) * time.Second

// LogOnRequest returns the PUBLISH with which the device authorises itself afresh, with a token
// for [Tokens], and sets its answer mode. A log-on that lasts zero has no end.
func (u *User) LogOnRequest(mode mcptt.AnswerMode, lasts time.Duration) *mcptt.Request {
	if lasts == 0 {
		lasts = forEver
	}
	return u.publish("poc-settings", lasts, mime.Body{
		Info:     &mime.Info{AccessToken: mime.Token(u.ID), ClientID: u.ClientID},
		Settings: &mime.Settings{Entities: []mime.SettingsEntity{{Client: u.ClientID, AnswerMode: mode}}},
	})
}

// LogOffRequest returns the PUBLISH with which the device logs off.
func (u *User) LogOffRequest() *mcptt.Request { return u.publish("poc-settings", 0, mime.Body{}) }

// AffiliationRequest returns the PUBLISH that affiliates the device to these groups and no others.
func (u *User) AffiliationRequest(groups ...*mcptt.Group) *mcptt.Request {
	tuple := mime.Tuple{ID: string(u.ClientID)}
	for _, g := range groups {
		tuple.Affiliations = append(tuple.Affiliations, mime.Affiliation{Group: mcptt.URI(g.ID)})
	}
	return u.publish("presence", forEver, mime.Body{Presence: &mime.Presence{Entity: mcptt.URI(u.ID), Tuples: []mime.Tuple{tuple}}})
}

func (u *User) publish(event string, expires time.Duration, body mime.Body) *mcptt.Request {
	id, own := u.system.Env.IDs.NewID(), "<"+string(u.Public)+">"
	return &mcptt.Request{Method: mcptt.MethodPublish, URI: u.system.Env.Identities.Originating, Body: body, Header: mcptt.Header{
		{Name: "Via", Value: "SIP/2.0/TCP 192.0.2.10;branch=z9hG4bK" + id}, {Name: "Max-Forwards", Value: "70"},
		{Name: "From", Value: own + ";tag=" + id}, {Name: "To", Value: own},
		{Name: "Call-ID", Value: id}, {Name: "CSeq", Value: "1 PUBLISH"}, engine.Asserted(u.Public),
		{Name: "Event", Value: event}, {Name: "Expires", Value: strconv.FormatInt(int64(expires/time.Second), 10)},
	}}
}

// LogOn sends [User.LogOnRequest] and carries out all that follows, as LogOff and Affiliate do
// with their requests. A refusal is kept for [Network.Err].
func (p *Phone) LogOn(mode mcptt.AnswerMode, lasts time.Duration) {
	p.publish("LogOn", p.user.LogOnRequest(mode, lasts))
}

// LogOff logs the device off. Its client does not hang up first.
func (p *Phone) LogOff() { p.publish("LogOff", p.user.LogOffRequest()) }

// Affiliate affiliates the device to these groups and no others.
func (p *Phone) Affiliate(groups ...*mcptt.Group) {
	p.publish("Affiliate", p.user.AffiliationRequest(groups...))
}

func (p *Phone) publish(what string, req *mcptt.Request) {
	n, before := p.network, len(p.network.trace)
	n.note(Entry{From: p.name, Note: what})
	req.Header = req.Header.Without("Via").Without("P-Asserted-Identity") // the network adds them
	out := node.Outbound{Message: req, To: node.Servers, SIPCallID: mcptt.SIPCallID(req.Header.Get("Call-ID"))}
	n.carryOut(&p.party, p.name, node.Result{Send: []node.Outbound{out}})
	n.settle()
	for _, e := range n.trace[before:] {
		if resp, is := e.Message.(*mcptt.Response); is && resp.Method == mcptt.MethodPublish && !resp.Status.Success() {
			n.fail(fmt.Errorf("%s: %s: %d: %s", p.name, what, resp.Status, e.Cause.Reason))
		}
	}
}
