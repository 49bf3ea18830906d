package engine

import (
	"fmt"
	"strconv"
	"time"

	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// StepBody is the step of a refusal that comes before a clause's first: the request is unreadable.
const StepBody mcptt.Step = "body"

// Readable refuses a request with another method, or whose body we cannot read whole.
func Readable(req *mcptt.Request, method mcptt.Method) error {
	switch {
	case req.Method != method:
		refusal := Refuse(StepBody, mcptt.StatusMethodNotAllowed, 0, "this procedure takes only "+string(method))
		refusal.Header = mcptt.Header{{Name: "Allow", Value: string(method)}}
		return refusal
	case req.Fault != nil:
		return Refuse(StepBody, req.Fault.Status, 0, req.Fault.Cause)
	}
	return Decrypted(req.Body.Info)
}

// Decrypted refuses encrypted elements: we hold no key for them.
func Decrypted(info *mime.Info) error {
	if info != nil && len(info.Encrypted) > 0 {
		return Refuse(StepBody, mcptt.StatusForbidden, mcptt.WarnCannotDecrypt, "<"+string(info.Encrypted[0])+"> is encrypted")
	}
	return nil
}

// WrongSessionType refuses a request that the function it reached has no procedure for.
func WrongSessionType(info *mime.Info) *Refusal {
	if info == nil || info.SessionType == "" {
		return Refuse(StepBody, mcptt.StatusBadRequest, 0, "the request has no mcptt-info body with a <session-type>")
	}
	return Refuse(StepBody, mcptt.StatusBadRequest, 0, fmt.Sprintf("<session-type> %.40q is not served here", info.SessionType))
}

// Info returns a copy of a body's mcptt-info, which is empty if there is none.
func Info(body mime.Body) mime.Info {
	if body.Info == nil {
		return mime.Info{}
	}
	return *body.Info
}

// Congestion returns the 500 for a function that is short of resources, or nil.
func (r *Run) Congestion(step mcptt.Step) *Refusal {
	if r.Env.Load == nil {
		return nil
	}
	congested, retryAfter := r.Env.Load.Congested(r.Ctx)
	if !congested {
		return nil
	}
	refusal := Refuse(step, mcptt.StatusServerInternalError, 0, "the function is congested")
	if retryAfter > 0 {
		seconds := (retryAfter + time.Second - 1) / time.Second
		refusal.Header = mcptt.Header{{Name: "Retry-After", Value: strconv.Itoa(int(seconds))}}
	}
	return refusal
}

// Admit is the congestion step of every function after the originating participating one,
// where the indication alone lets a priority call through (reading 2).
func (r *Run) Admit(step mcptt.Step, info *mime.Info) error {
	refusal := r.Congestion(step)
	if refusal == nil || CallsForHelp(info) && !r.Env.Policy.RefusePriorityWhenCongested {
		return nil
	}
	return refusal
}

// SpeechOffered refuses an offer without the speech codec.
func (r *Run) SpeechOffered(step mcptt.Step, offer *mime.SDP) error {
	if !offer.Offers(r.Codec()) {
		return Refuse(step, mcptt.StatusNotAcceptableHere, 0, "the SDP offer has no "+string(r.Codec())+" speech stream")
	}
	return nil
}

// AcceptsMCPTT refuses a request whose Accept-Contact lacks either MCPTT feature tag.
// It reports sub-step a or b of step.
func AcceptsMCPTT(step mcptt.Step, req *mcptt.Request) error {
	switch tags := req.Header.AcceptContact(); {
	case !tags.MCPTT:
		return Refuse(step+"a", mcptt.StatusForbidden, 0, "Accept-Contact lacks the g.3gpp.mcptt feature tag")
	case !tags.ICSI:
		return Refuse(step+"b", mcptt.StatusForbidden, 0, "Accept-Contact lacks the MCPTT service in g.3gpp.icsi-ref")
	}
	return nil
}

// CallerAllowed applies the host's own rule on who may call.
func (r *Run) CallerAllowed(step mcptt.Step, warning mcptt.Warning, call mcptt.CallAttempt) error {
	if r.Env.Policy.Callers == nil {
		return nil
	}
	switch allowed, err := r.Env.Policy.Callers.MayCall(mcptt.WithRequest(r.Ctx, r.request), call); {
	case err != nil:
		return fmt.Errorf("asking the caller policy: %w", err)
	case !allowed:
		return Refuse(step, mcptt.StatusForbidden, warning, "local policy does not let this user make the call")
	}
	return nil
}

// Targets returns a resource list's entries without URI header fields or duplicates (reading 7).
func Targets(list *mime.ResourceList) []mcptt.URI {
	if list == nil {
		return nil
	}
	if len(list.Entries) == 1 && bare(list.Entries[0]) == list.Entries[0] {
		return list.Entries
	}
	targets := make([]mcptt.URI, 0, len(list.Entries))
	seen := make(map[string]bool, len(list.Entries))
	for _, entry := range list.Entries {
		entry = bare(entry)
		if key := entry.Key(); !seen[key] {
			seen[key] = true
			targets = append(targets, entry)
		}
	}
	return targets
}

func bare(entry mcptt.URI) mcptt.URI {
	without, _ := uri.CutHeaders(string(entry))
	return mcptt.URI(without)
}

// HasTarget refuses a request without a resource list that names somebody.
func HasTarget(step mcptt.Step, targets []mcptt.URI) error {
	if len(targets) == 0 {
		return Refuse(step, mcptt.StatusForbidden, mcptt.WarnNoCalledParty, "the request has no resource list with an entry")
	}
	for _, target := range targets {
		if !target.Valid() {
			return Refuse(step, mcptt.StatusForbidden, mcptt.WarnNoCalledParty, "an entry of the resource list is not a URI")
		}
	}
	return nil
}

// HasOneTarget refuses several targets, unless the call is first-to-answer.
func HasOneTarget(step mcptt.Step, kind mcptt.SessionType, targets []mcptt.URI) error {
	if len(targets) > 1 && kind != mime.FirstToAnswer {
		return Refuse(step, mcptt.StatusForbidden, mcptt.WarnNoCalledParty, "the resource list names more than one user")
	}
	return nil
}

// IsSession reports whether a Request-URI has the form of a session identity that we made.
func IsSession(requestURI mcptt.URI) bool {
	_, is := uri.Param(string(requestURI), "gr")
	return is
}

// SessionOf returns the session identity in a Request-URI, whatever transport it asks for.
func SessionOf(requestURI mcptt.URI) mcptt.SessionID {
	return mcptt.SessionID(uri.WithoutParam(string(requestURI), "transport"))
}

// Names reports whether a Request-URI is this service identity. Transport parameters do not
// matter, but a session identity is never the service identity that it was made from.
func Names(requestURI, service mcptt.URI) bool {
	if requestURI == service {
		return service != ""
	}
	return !IsSession(requestURI) && Under(requestURI, service)
}

// Under reports whether a Request-URI is this service identity or a session identity made from it.
func Under(requestURI, service mcptt.URI) bool {
	return uri.Equal(uri.Base(string(requestURI)), uri.Base(string(service)))
}
