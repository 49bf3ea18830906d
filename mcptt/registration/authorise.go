package registration

import (
	"context"
	"slices"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// maxIdentities bounds the look-ups that one request can cause. RFC 3325 allows two.
const maxIdentities = 8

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

// authorisation is a request of clause 7.3, and what the steps have made of it.
type authorisation struct {
	*request
	// identities are the sending device's public identities, of which there is at least one once
	// they are read. bindings are those that they had before this request.
	identities []mcptt.PublicID
	bindings   []mcptt.Binding
	// lapsed are their expired bindings, as far as the store still tells of those.
	lapsed []mcptt.Binding
	// info holds the token, and registration is the Call-ID of the client's REGISTER.
	info         mime.Info
	registration mcptt.SIPCallID
	// newLogOn says that the device had no binding, and restarted that it has forgotten the one it has.
	newLogOn, restarted bool
	// elsewhere are the user's bindings on other devices.
	elsewhere []mcptt.Binding
	// affiliations are those that the user keeps under the new binding.
	affiliations []mcptt.Affiliation
	answerMode   mcptt.AnswerMode
}

func (a *authorisation) run(clause mcptt.Clause, steps engine.Steps[*authorisation]) error {
	a.At(clause, "")
	return steps.Run(a)
}

// findDevice reads the public identities in a header field, and looks up their bindings.
func (a *authorisation) findDevice(step mcptt.Step, field string, ifAbsent mcptt.Status) error {
	if a.Env.Bindings == nil {
		return engine.Missing("Bindings")
	}
	values := slices.Collect(a.req.Header.Values(field))
	switch {
	case len(values) == 0:
		return engine.Refuse(step, ifAbsent, 0, "the request has no "+field)
	case len(values) > maxIdentities, len(values) > 1 && a.req.Method == mcptt.MethodRegister:
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, field+" has too many values")
	}
	for _, value := range values {
		address, _ := sipsyntax.Address(value)
		if !mcptt.URI(address).Valid() {
			return engine.Refuse(step, mcptt.StatusBadRequest, 0, field+" is not a URI")
		}
		stored, lookupErr := a.Env.Bindings.Binding(a.Ctx, mcptt.PublicID(address))
		_, bound, err := engine.Live(a.Run, stored, lookupErr)
		if err != nil {
			return err
		}
		a.identities = append(a.identities, mcptt.PublicID(address))
		if bound {
			a.bindings = append(a.bindings, stored)
		} else if lookupErr == nil {
			a.lapsed = append(a.lapsed, stored)
		}
	}
	return nil
}

// limitToBinding grants no longer than the sender's binding lasts.
func (a *authorisation) limitToBinding(mcptt.Step) error {
	now, err := a.Now()
	if !a.sender.Expires.IsZero() {
		a.interval = min(a.interval, a.sender.Expires.Sub(now))
	}
	return err
}
