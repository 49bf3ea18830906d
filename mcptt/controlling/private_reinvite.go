package controlling

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// changeEmergency takes a re-INVITE from either user that raises or cancels the emergency or
// their own alert, and tells the other. It is second-hand.
func (s *privateState) changeEmergency(r *engine.Run, leg, other *engine.Leg, req *mcptt.Request) error {
	info, before := req.Body.Info, s.Emergency
	var err error
	switch r.At("11.1.1.4", "refresh"); {
	case s.Type == mime.AmbientListening && info.Emergency.IsTrue():
		refusal := engine.RefuseEmergency("raise", "")
		refusal.Reason = "an ambient listening call cannot become an emergency call"
		err = refusal
	case info.Emergency.IsTrue():
		err = s.raiseEmergency(r, leg, other, info)
	case info.Emergency == mime.False && (before.Granted || before.of(leg.ID).Alert):
		err = s.cancelEmergency(r, leg, info)
	case !before.Granted && r.ClaimsPriority(req.Header, mcptt.Emergency):
		err = requirePrivateEmergency(r, "priority", leg.User, other.User)
	}
	if err != nil {
		return err
	}
	if err := leg.AcceptReinvite(r, s.Emergency.accepted(r, leg.ID, nil), nil); err != nil {
		return err
	}
	if info.Emergency.IsTrue() && (!before.Granted || leg.User.Equal(before.Cached.Callee)) {
		s.Emergency.Unshown = !before.Granted // who raises it too knows of it
	}
	// An alert that is raised again has a new location, and the second user's emergency is news too.
	was, is := before.of(leg.ID), s.Emergency.of(leg.ID)
	alertChanged := is.Alert != was.Alert || is.Alert && info.Emergency.IsTrue() && info.Alert.IsTrue() && !is.InfoPending
	is.Unshown = is.Alert && (was.Unshown || !was.Alert)
	if s.Emergency.Granted != before.Granted {
		leg.CancelReinvite(r) // news that crossed this re-INVITE is out of date
		s.Emergency.withdrawUnshownAlert(r, other)
	} else if !alertChanged && is.Raised == was.Raised && is.Declared == was.Declared {
		return nil
	}
	return s.announceEmergency(r, leg, other, alertChanged, req.Body.Location)
}

func (s *privateState) raiseEmergency(r *engine.Run, leg, other *engine.Leg, info *mime.Info) error {
	const step = "raise"
	r.Decision.Step = step
	if err := engine.ValidIndications(step, info); err != nil {
		return err
	}
	if s.Emergency.Granted && !info.Alert.IsTrue() {
		// Nothing new is asked of the call. A user with the right still ranks with the first for the floor.
		// One without is answered 200 as well, and so the other user must be told.
		s.Emergency.of(leg.ID).Declared = true
		if err := s.Emergency.authorise(r, step, leg.ID, leg.User, info, mcptt.URI(other.User)); engine.AsRefusal(err) == nil {
			return err
		}
		return nil
	}
	if err := s.Emergency.authorise(r, step, leg.ID, leg.User, info, mcptt.URI(other.User)); err != nil {
		return err
	}
	return s.cacheEmergency(r, leg.User, other.User)
}

func (s *privateState) cancelEmergency(r *engine.Run, leg *engine.Leg, info *mime.Info) error {
	const step = "cancel"
	r.Decision.Step = step
	if err := engine.ValidIndications(step, info); err != nil {
		return err
	}
	profile, err := r.Profile(leg.User)
	if err != nil {
		return err
	}
	if s.Emergency.Granted && !profile.Allows(mcptt.AllowCancelPrivateEmergency) {
		refusal := engine.Forbid(step, 0, engine.Lacks(profile, mcptt.AllowCancelPrivateEmergency), "the user may not cancel an emergency private call")
		refusal.Body.Info = s.Emergency.stated(leg.ID)
		return refusal
	}
	s.forgetEmergency(r)
	if user := s.Emergency.of(leg.ID); user.Alert && info.Alert == mime.False {
		refused := !profile.Allows(mcptt.AllowCancelEmergencyAlert)
		user.Alert, user.InfoPending = refused, refused
	}
	return nil
}

// announceEmergency tells the other user and the media plane what the user on leg has changed.
func (s *privateState) announceEmergency(r *engine.Run, leg, other *engine.Leg, alertChanged bool, location *mime.Location) error {
	body := mime.Body{SDP: other.Local.WithKeyMessage(nil).WithoutImplicitRequest(), Info: s.Emergency.stated(leg.ID)}
	body.Info.SessionType, body.Info.CallingUser = s.Type, mcptt.URI(leg.User)
	switch {
	case alertChanged && body.Info.Alert.IsTrue():
		body.Location = location
	case !alertChanged && !s.Emergency.Granted:
		body.Info.Alert = mime.Absent
	}
	priority := s.Emergency.priority()
	other.Reinvite(r, r.AppendPriority(nil, priority), body)
	for _, l := range [...]*engine.Leg{leg, other} {
		if l.Priority = priority; l.Connected {
			if err := l.Connect(r); err != nil {
				return err
			}
		}
	}
	return nil
}

// newsAnswered takes the answer to a re-INVITE of announceEmergency. If the user on leg was not shown an
// emergency or alert, the other must not go on believing that help has been called. That is our own policy.
func (s *privateState) newsAnswered(r *engine.Run, leg, raiser *engine.Leg, outcome engine.Outcome) (err error) {
	if leg.Changing() || outcome.Response.Status == mcptt.StatusRequestTerminated { // later news speaks for this
		return nil
	}
	e, news, shown := &s.Emergency, engine.Info(outcome.Request.Body), outcome.Response.Status.Success()
	if e.Unshown && news.Emergency.IsTrue() && leg.User.Equal(e.Cached.Callee) {
		if e.Unshown = false; !shown {
			r.At("11.1.1.4", "unshown")
			s.forgetEmergency(r)
			err = s.announceEmergency(r, leg, raiser, true, nil)
		}
	}
	if shown && news.Alert.IsTrue() {
		e.of(raiser.ID).Unshown = false
	}
	e.withdrawUnshownAlert(r, raiser)
	return err
}
