package engine

import "github.com/mcptt-go/engines/mcptt"

// probeState tells a request that was sent after the doubt arose from an earlier one, whose
// answer proves nothing.
type probeState string

const (
	notProbing  probeState = ""
	probeWanted probeState = "wanted"
	probeSent   probeState = "sent"
)

// StartProbe finds out whether the peer still knows the dialog: by the role's next re-INVITE if one
// waits, or else by a refresh. If it does not, the role gets Ended.
func (l *Leg) StartProbe(r *Run) {
	if l.Active() {
		l.Probe = probeWanted
		l.sendQueued(r)
	}
}

// ProbeWithReinvite makes the role's next Reinvite a probe as well.
func (l *Leg) ProbeWithReinvite() { l.Probe = probeWanted }

// Probing reports whether a probe has yet to be answered.
func (l *Leg) Probing() bool { return l.Probe != notProbing }

// HangUpUnheard hangs up a leg that is Up while its peer may be out of reach. The leg is Leaving
// until RepeatBye, or until its session expires.
func (l *Leg) HangUpUnheard(r *Run) {
	l.stopWaiting(r)
	l.releaseMedia(r)
	l.State, l.Pending, l.Queued = Leaving, nil, nil
	r.Send(l.ID, &mcptt.Request{Method: mcptt.MethodBye, URI: l.Target})
}

// RepeatBye closes a leg after HangUpUnheard, and leaves any other alone.
func (l *Leg) RepeatBye(r *Run) {
	if l.State == Leaving && l.Wait == "" {
		l.bye(r)
	}
}

// Unreachable reports whether a response says that the request did not get to a user's device,
// or that the device does not know the dialog. With a warning, a 480 is an MCPTT answer.
func Unreachable(resp *mcptt.Response) bool {
	const gone, flowFailed, badGateway, serverTimeout = 410, 430, 502, 504
	switch resp.Status {
	case mcptt.StatusNotFound, mcptt.StatusRequestTimeout, mcptt.StatusCallDoesNotExist, mcptt.StatusServiceUnavailable,
		gone, flowFailed, badGateway, serverTimeout:
		return true
	case mcptt.StatusTemporarilyUnavailable:
		return resp.Header.Warning() == 0
	}
	return false
}

// AsksRefresh reports whether an event on a leg is the peer's request to keep its session going,
// or the time for ours. That is when a role checks again that the leg is still entitled.
func AsksRefresh(ev mcptt.Event) bool {
	return ev.Timer.Name == TimerRefresh ||
		ev.Request != nil && (ev.Request.Method == mcptt.MethodInvite || ev.Request.Method == mcptt.MethodUpdate)
}
