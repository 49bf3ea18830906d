package registration

import (
	"context"
	"slices"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	// registerInterval is for a REGISTER that states none (RFC 3261 section 10.2.1.1).
	registerInterval = time.Hour
	// maxIdentities bounds the look-ups that one request can cause. RFC 3325 allows two.
	maxIdentities = 8
)

// Authorise serves a third-party REGISTER, and a PUBLISH with Event: poc-settings (clause 7.3).
// A valid token binds the sender's public identity to the user whom it names, until the request's
// expiry or the token's, whichever is first. Only another token extends a binding. Expires: 0 logs off.
//
// The public identity of a REGISTER is its To, which nothing vouches for: only the SIP core may
// send one. That of a PUBLISH is its P-Asserted-Identity.
//
// It needs Env's Clock, IDs, Profiles, Bindings, Settings, Affiliations, Aliases and Sessions,
// and Groups for a profile with implicit affiliations. Without Tokens it authorises nobody.
// Two simultaneous authorisations of one user can both take the last place that the maximum leaves.
func Authorise(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, error) {
	return run(ctx, env, req, authorise)
}

func authorise(r *engine.Run, req *mcptt.Request) error {
	r.At(clauseAuthorisation, "")
	switch req.Method {
	case mcptt.MethodRegister:
		return register(r, req)
	case mcptt.MethodPublish:
		return publishSettings(r, req)
	}
	refusal := engine.Refuse(engine.StepBody, mcptt.StatusMethodNotAllowed, 0, "this procedure takes only REGISTER and PUBLISH")
	refusal.Header = mcptt.Header{{Name: "Allow", Value: "REGISTER, PUBLISH"}}
	return refusal
}

// register is 7.3.2.
func register(r *engine.Run, req *mcptt.Request) error {
	r.At(clauseRegister, "")
	interval, err := registrationInterval(req)
	if err != nil {
		return err
	}
	from, err := deviceOf(r, req, "To", mcptt.StatusBadRequest)
	if err != nil {
		return err
	}
	if interval == 0 { // whatever the body holds: a device that has left must not stay bound
		accept(r, req, "deregister", 0)
		return release(r, from.bindings)
	}
	info, err := registeredInfo(req)
	if err != nil {
		return err
	}
	if info.AccessToken == "" { // an ordinary IMS registration: the token may follow in a PUBLISH
		accept(r, req, "no-token", interval)
		return nil
	}
	binding, err := bind(r, from, info, interval)
	if err != nil {
		return err
	}
	interval, err = within(r, binding, interval)
	accept(r, req, "bind", interval)
	return err
}

// registrationInterval prefers the Contact's own expiry (RFC 3261 section 10.3).
func registrationInterval(req *mcptt.Request) (time.Duration, error) {
	contact, _ := sipsyntax.CutList(req.Header.Get("Contact"))
	_, params := sipsyntax.Address(contact)
	value, ok := sipsyntax.Param(params, "expires")
	if !ok {
		value = req.Header.Get("Expires")
	}
	return readInterval(value, registerInterval)
}

// registeredInfo finds the mcptt-info of a REGISTER, or of the client's REGISTER within it.
func registeredInfo(req *mcptt.Request) (mime.Info, error) {
	registers := []*mcptt.Request{req}
	for _, part := range req.Body.Other {
		if part.Type != mime.TypeSIP {
			continue
		}
		message, err := mcptt.Parse([]byte(part.Content))
		if err != nil { // its text is not repeated: it may quote credentials
			return mime.Info{}, engine.Refuse(engine.StepBody, mcptt.StatusBadRequest, 0, "the message/sip part is no SIP message")
		}
		if inner, ok := message.(*mcptt.Request); ok && inner.Method == mcptt.MethodRegister {
			registers = append(registers, inner)
		}
	}
	var found mime.Info
	for _, register := range registers {
		if err := engine.Readable(register, mcptt.MethodRegister); err != nil {
			return found, err
		}
		switch info := engine.Info(register.Body); {
		case info.AccessToken == "":
		case found.AccessToken != "" && (found.AccessToken != info.AccessToken || found.ClientID != info.ClientID):
			return found, engine.Refuse(engine.StepBody, mcptt.StatusBadRequest, 0, "the request has two different tokens or client IDs")
		default:
			found = info
		}
	}
	return found, nil
}

// publishSettings is 7.3.3 with a token, 7.3.4 without one, and 7.3.5 with Expires: 0.
func publishSettings(r *engine.Run, req *mcptt.Request) error {
	p, err := readPublication(req, topicSettings)
	if err != nil {
		return err
	}
	procedure := settingsOnly
	switch {
	case p.removes():
		r.At(clauseLogOff, "")
		procedure = logOff
	case engine.Info(req.Body).AccessToken != "":
		r.At(clausePublishToken, "")
		procedure = tokenAndSettings
	default:
		r.At(clauseSettings, "")
	}
	from, err := deviceOf(r, req, "P-Asserted-Identity", mcptt.StatusForbidden)
	if err != nil {
		return err
	}
	if err := p.matches(from.bindings...); err != nil {
		return err
	}
	return procedure(r, p, from)
}

func tokenAndSettings(r *engine.Run, p publication, from device) error {
	binding, err := bind(r, from, *p.Body.Info, p.interval)
	if err != nil {
		return err
	}
	return keepSettings(r, p, "bind", binding)
}

func settingsOnly(r *engine.Run, p publication, _ device) error {
	sender, err := authorisedSender(r, p.Request)
	switch {
	case err != nil:
		return err
	case p.refreshes():
		return keepSettings(r, p, "refresh", sender)
	case p.Body.Settings == nil:
		return p.lacksBody(string(mime.TypeSettings))
	}
	return keepSettings(r, p, "settings", sender)
}

func logOff(r *engine.Run, p publication, from device) error {
	sender, err := authorisedSender(r, p.Request)
	if err != nil {
		return err
	}
	if err := release(r, from.bindings); err != nil {
		return err
	}
	return p.accept(r, "log-off", sender, nil)
}

func authorisedSender(r *engine.Run, req *mcptt.Request) (mcptt.Binding, error) {
	sender, err := r.Sender("binding", req)
	if err != nil {
		return sender, err
	}
	return sender, concernsOnly(sender, req)
}

// within shortens an interval to what is left of a binding.
func within(r *engine.Run, binding mcptt.Binding, interval time.Duration) (time.Duration, error) {
	now, err := r.Now()
	if !binding.Expires.IsZero() {
		interval = min(interval, binding.Expires.Sub(now))
	}
	return interval, err
}

// device is where a request comes from: its public identities, and their present bindings.
type device struct {
	identities []mcptt.PublicID
	bindings   []mcptt.Binding
}

func deviceOf(r *engine.Run, req *mcptt.Request, field string, ifAbsent mcptt.Status) (device, error) {
	var d device
	if r.Env.Bindings == nil {
		return d, engine.Missing("Bindings")
	}
	values := slices.Collect(req.Header.Values(field))
	switch {
	case len(values) == 0:
		return d, engine.Refuse("identity", ifAbsent, 0, "the request has no "+field)
	case len(values) > maxIdentities, len(values) > 1 && req.Method == mcptt.MethodRegister:
		return d, engine.Refuse("identity", mcptt.StatusBadRequest, 0, field+" has too many values")
	}
	for _, value := range values {
		address, _ := sipsyntax.Address(value)
		if !mcptt.URI(address).Valid() {
			return d, engine.Refuse("identity", mcptt.StatusBadRequest, 0, field+" is not a URI")
		}
		binding, err := r.Env.Bindings.Binding(r.Ctx, mcptt.PublicID(address))
		binding, bound, err := engine.Live(r, binding, err)
		if err != nil {
			return d, err
		}
		d.identities = append(d.identities, mcptt.PublicID(address))
		if bound {
			d.bindings = append(d.bindings, binding)
		}
	}
	return d, nil
}
