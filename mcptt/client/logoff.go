package client

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// logOffSteps is the log-off of 7.2.1A. The clause says nothing of calls: that they end is ours.
var logOffSteps = engine.Steps[*run]{
	{Step: "command", Do: (*run).mayLogOff},
	{Step: "calls", Do: (*run).endAllCalls},
	{Step: "session", Do: (*run).endAnySession},
	{Step: "unsubscribe", Do: (*run).unwatchAll},
	{Step: "send", Do: (*run).beginLogOff},
}

// unpublishSteps is the PUBLISH of 7.2.1A that removes the settings, and so logs off.
var unpublishSteps = engine.Steps[*logOnRequest]{
	{Step: "service", Do: (*logOnRequest).addressServer},
	{Step: "entity-tag", Do: (*logOnRequest).nameEarlierPublication},
	{Step: "send", Do: (*logOnRequest).sendPublish},
}

func (r *run) logOff() error {
	r.At(clauseLogOff, "")
	return follow(r, logOffSteps, r)
}

func (r *run) mayLogOff(mcptt.Step) error { return r.needLogOn() }

func (r *run) endAllCalls(mcptt.Step) error {
	r.s.LoggedOff, r.s.Expected = true, nil
	for _, c := range slices.Clone(r.s.Calls) {
		if c.PreEstablished {
			continue // it ends with the session
		}
		if err := r.leave(c, mcptt.Notice{Reason: "the user logged off"}); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) endAnySession(mcptt.Step) error {
	if r.s.Session == nil {
		return nil
	}
	return r.endSession(mcptt.Notice{})
}

func (r *run) unwatchAll(mcptt.Step) error {
	for _, w := range slices.Clone(r.s.Watches) {
		if err := r.unwatch(w); err != nil {
			return err
		}
	}
	return nil
}

// beginLogOff lets a request that is under way have its answer first, which may be a new entity-tag.
func (r *run) beginLogOff(step mcptt.Step) error {
	r.Decide(mcptt.Forward, step)
	if r.s.LogOn.Phase = LoggingOff; r.s.LogOn.Asked.Leg != 0 {
		return nil
	}
	return r.removeNext()
}

// removeNext takes back the publication, then the registration.
func (r *run) removeNext() error {
	switch l := r.s.LogOn; {
	case l.Published:
		return emit(r, clauseLogOff, unpublishSteps, &logOnRequest{run: r, asked: asked{Removal: true}})
	case l.Registered:
		return r.deregister()
	}
	r.loggedOff()
	return nil
}

func (r *run) deregister() error {
	return emit(r, clauseRegister, registerSteps, &logOnRequest{run: r, asked: asked{Removal: true}})
}

// onAnswerWhileLeaving goes on whatever the answer: what cannot be removed expires.
func (r *run) onAnswerWhileLeaving(q asked, resp *mcptt.Response) error {
	switch l := r.s.LogOn; {
	case q.Leg == l.ID:
		l.Registered = !q.Removal && (l.Registered || resp.Status.Success())
	case resp.Status == mcptt.StatusConditionalRequestFailed && l.ETag != "":
		l.ETag = ""
	case q.Removal:
		l.Published = false
	case resp.Status.Success():
		l.ETag = entityTag(resp)
	}
	return r.removeNext()
}

func (r *run) loggedOff() {
	r.Closed(r.s.LogOn.ID)
	r.forgetLogOn()
	r.notify(mcptt.Notice{Kind: mcptt.NoticeLoggedOff})
}

// onDuty refuses a call, in either direction, once the user has logged off.
func (r *run) onDuty(incoming bool) error {
	switch {
	case !r.s.LoggedOff:
		return nil
	case incoming:
		r.At(clauseLogOff, "")
		return engine.Refuse("logged-off", mcptt.StatusTemporarilyUnavailable, 0, "the user has logged off")
	}
	return impossible("the user has logged off")
}
