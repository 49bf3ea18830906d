package client

import (
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The clauses on setting up and releasing a pre-established session are second-hand.
const (
	clauseOpenSession  mcptt.Clause = "8.2.1"
	clauseCloseSession mcptt.Clause = "8.4.1"
)

// session is the pre-established session. Identity and Dialog are set together, by the 200: a
// REFER needs both, so the session is open only from then on.
type session struct {
	Leg      engine.Leg      `json:"leg"`
	Identity mcptt.SessionID `json:"identity,omitempty"`
	// Dialog is the value of Target-Dialog.
	Dialog string `json:"dialog,omitempty"`
	// FloorOffer is the offer that set it up, if that was with floor control.
	FloorOffer *mime.SDP `json:"floor_offer,omitempty"`
	// Talk says that it was set up with an implicit floor request.
	Talk bool `json:"talk,omitempty"`
	// Doubt is set once the session is to be replaced.
	Doubt doubt `json:"doubt,omitempty"`
	// Release is the reason for a call that ends with it.
	Release mime.ReleaseReason `json:"release,omitempty"`
	// Past are the calls that have just ended, oldest first.
	Past []pastCall `json:"past,omitempty"`
}

func (s *session) open() bool { return s != nil && s.Identity != "" }

func (r *run) closeSession() error {
	if r.s.Session == nil {
		return impossible("the client has no pre-established session")
	}
	r.At(clauseCloseSession, "release")
	r.Decision.Leg = r.s.Session.Leg.ID
	return r.endSession(mcptt.Notice{})
}

func (r *run) endSession(n mcptt.Notice) error {
	s := r.s.Session
	s.Leg.HangUp(&r.Run, nil)
	if c := r.s.sessionCall(); c != nil {
		if err := r.end(c, mcptt.Notice{Reason: "the pre-established session has ended"}); err != nil {
			return err
		}
	}
	r.dropSession(n)
	return nil
}

func (r *run) dropSession(n mcptt.Notice) {
	s := r.s.Session
	r.keepUntilClosed(s.Leg)
	r.s.Session = nil
	n.Kind, n.Leg, n.Session = mcptt.NoticeSessionClosed, s.Leg.ID, s.Identity
	r.notify(n)
}

// vacateSession leaves nothing of an ended call on the session.
func (r *run) vacateSession(c *call) {
	r.stopCallTimer(c)
	r.rememberEnded(c.Session)
	l := &r.s.Session.Leg
	if !l.Active() {
		return
	}
	l.RefuseReinvite(&r.Run, &mcptt.Response{Status: mcptt.StatusRequestTerminated})
	l.CancelReinvite(&r.Run)
	l.KeepDirection = false
	l.Local = l.Local.WithKeyMessage(nil).WithDirection(mime.SendReceive).Following(l.Local)
	l.Remote = l.Remote.WithKeyMessage(nil).WithDirection(mime.SendReceive)
	if c.Phase == Established {
		if err := r.connectSession(); err != nil { // a microphone that cannot be closed goes with its session
			l.HangUp(&r.Run, nil)
			r.dropSession(mcptt.Notice{Reason: err.Error()})
			return
		}
	}
	if offer := r.s.Session.FloorOffer; offer != nil && !floorControlled(l) && r.s.Session.Doubt == "" { // our own choice: later calls need it
		l.Reinvite(&r.Run, nil, mime.Body{SDP: offer})
	}
}

// timerCall bounds the wait of the session's call until it is established.
const timerCall mcptt.TimerName = "call"

func (r *run) callTimer() mcptt.Timer { return mcptt.Timer{Name: timerCall, Leg: r.s.Session.Leg.ID} }

func (r *run) startCallTimer(after time.Duration) { r.StartTimer(r.callTimer(), after) }

func (r *run) stopCallTimer(c *call) {
	if c.PreEstablished {
		r.StopTimer(r.callTimer())
	}
}
