package controlling

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

var privateRenewTimer = mcptt.Timer{Name: engine.TimerRenew}

// privateEmergency is a private call's emergency. It ends with the call at the latest.
type privateEmergency struct {
	Granted bool `json:"granted,omitempty"`
	// Alert says that an emergency alert was granted too.
	Alert bool `json:"alert,omitempty"`
	// Cached is the record in the store.
	Cached mcptt.PrivateEmergency `json:"cached,omitzero"`
	// InfoLeg is owed an INFO after its ACK, since its wish for the alert was not granted.
	InfoLeg mcptt.LegID `json:"info_leg,omitempty"`
}

func (e *privateEmergency) priority() mcptt.Priority {
	if e.Granted {
		return mcptt.Emergency
	}
	return mcptt.Normal
}

// authorise grants an emergency (6.3.3.1.13.2), and its alert if that is allowed too (6.3.3.1.13.1).
func (e *privateEmergency) authorise(r *engine.Run, step mcptt.Step, leg mcptt.LegID, user mcptt.UserID, info *mime.Info, callees ...mcptt.URI) error {
	profile, err := r.Profile(user)
	if err != nil {
		return err
	}
	if !engine.MayCallPrivateEmergency(profile, callees...) {
		refusal := engine.RefuseEmergency(step, mcptt.AllowEmergencyPrivateCall)
		if profile.Allows(mcptt.AllowEmergencyPrivateCall) {
			refusal.Needs = "MCPTTPrivateRecipient"
		}
		refusal.Body.Info.Emergency = mime.FlagOf(e.Granted)
		return refusal
	}
	e.Granted = true
	switch {
	case !info.Alert.IsTrue():
	case engine.MayAlertPrivately(profile, callees...):
		e.Alert = true
	default:
		e.InfoLeg = leg
	}
	return nil
}

// accepted records the 200 as the verdict, and adds warning 149 to it if an INFO will follow.
func (e *privateEmergency) accepted(r *engine.Run, header mcptt.Header) mcptt.Header {
	if e.InfoLeg == mcptt.NewLeg {
		r.Accepted(r.Decision.Step, 0)
		return header
	}
	r.Accepted(r.Decision.Step, mcptt.WarnInfoPending)
	return append(header, r.Warning(mcptt.WarnInfoPending))
}

// sendPendingInfo is the paragraph on ACK, and 6.3.3.1.18.
func (e *privateEmergency) sendPendingInfo(r *engine.Run, leg *engine.Leg) {
	if e.InfoLeg == leg.ID && leg.State == engine.Up {
		r.At(privateClause, "ACK")
		e.InfoLeg = mcptt.NewLeg
		leg.Request(r, engine.InfoRequest(&mime.Info{Emergency: mime.FlagOf(e.Granted), Alert: mime.FlagOf(e.Alert)}))
	}
}

func unjustifiedPriority(step mcptt.Step) error {
	return engine.Refuse(step, mcptt.StatusForbidden, 0, "the emergency Resource-Priority is for emergency calls only")
}

// requirePrivateEmergency refuses unless the two users are in an emergency private call.
func requirePrivateEmergency(r *engine.Run, step mcptt.Step, a, b mcptt.UserID) error {
	if r.Env.Emergencies == nil {
		return engine.Missing("Emergencies")
	}
	emergencies, err := r.Env.Emergencies.PrivateEmergencies(r.Ctx, a, b)
	if emergencies, err = engine.AllLive(r, emergencies, err); err == nil && len(emergencies) == 0 {
		return unjustifiedPriority(step)
	}
	return err
}

// cacheEmergency stores one record for each call, so that the end of one emergency call between
// two users leaves another's state alone.
func (s *privateState) cacheEmergency(r *engine.Run, caller, callee mcptt.UserID) error {
	if !s.Emergency.Granted || s.Emergency.Cached.Call != "" {
		return nil
	}
	s.Emergency.Cached = mcptt.PrivateEmergency{Caller: caller, Callee: callee, Call: s.ID}
	return s.renewEmergency(r)
}

func (s *privateState) renewEmergency(r *engine.Run) (err error) {
	if record := s.Emergency.Cached; record.Call != "" {
		record.Expires, err = r.Renew()
		r.Update(mcptt.Put, record)
	}
	return err
}

func (s *privateState) forgetEmergency(r *engine.Run) {
	if record := s.Emergency.Cached; record.Call != "" {
		r.Update(mcptt.Delete, record)
		r.StopTimer(privateRenewTimer)
	}
	s.Emergency = privateEmergency{}
}

// changeEmergency takes a re-INVITE from either user that raises or cancels the emergency,
// and tells the other. It is second-hand.
func (s *privateState) changeEmergency(r *engine.Run, leg, other *engine.Leg, req *mcptt.Request) error {
	info, before := req.Body.Info, s.Emergency
	var err error
	switch r.At("11.1.1.4", "refresh"); {
	case s.Type == mime.AmbientListening && info.Emergency.IsTrue():
		err = engine.RefuseEmergency("raise", "")
	case info.Emergency.IsTrue():
		err = s.raiseEmergency(r, leg, other, info)
	case info.Emergency == mime.False && before.Granted:
		err = s.cancelEmergency(r, leg, info)
	case !before.Granted && r.ClaimsPriority(req.Header, mcptt.Emergency):
		err = requirePrivateEmergency(r, "priority", leg.User, other.User)
	}
	if err != nil {
		return err
	}
	if err := leg.AcceptReinvite(r, s.Emergency.accepted(r, nil), nil); err != nil {
		return err
	}
	if now := s.Emergency; now.Granted == before.Granted && now.Alert == before.Alert {
		return nil
	}
	return s.announceEmergency(r, leg, other, before, req)
}

func (s *privateState) raiseEmergency(r *engine.Run, leg, other *engine.Leg, info *mime.Info) error {
	const step = "raise"
	r.Decision.Step = step
	if err := engine.ValidIndications(step, info); err != nil {
		return err
	}
	if s.Emergency.Granted && !info.Alert.IsTrue() {
		return nil // nothing new is asked for
	}
	if err := s.Emergency.authorise(r, step, leg.ID, leg.User, info, mcptt.URI(other.User)); err != nil {
		return err
	}
	return s.cacheEmergency(r, leg.User, other.User)
}

func (s *privateState) cancelEmergency(r *engine.Run, leg *engine.Leg, info *mime.Info) error {
	const step = "cancel"
	r.Decision.Step = step
	profile, err := r.Profile(leg.User)
	if err != nil {
		return err
	}
	if !profile.Allows(mcptt.AllowCancelPrivateEmergency) {
		refusal := engine.Forbid(step, 0, mcptt.AllowCancelPrivateEmergency, "the user may not cancel an emergency private call")
		refusal.Body.Info = &mime.Info{Emergency: mime.True}
		return refusal
	}
	alert := s.Emergency.Alert
	s.forgetEmergency(r)
	switch {
	case !alert:
	case info.Alert != mime.False:
		s.Emergency.Alert = true
	case !profile.Allows(mcptt.AllowCancelEmergencyAlert):
		s.Emergency.Alert, s.Emergency.InfoLeg = true, leg.ID
	}
	return nil
}

func (s *privateState) announceEmergency(r *engine.Run, leg, other *engine.Leg, before privateEmergency, req *mcptt.Request) error {
	now := s.Emergency
	body := mime.Body{
		SDP:  other.Local.WithKeyMessage(nil).WithoutImplicitRequest(),
		Info: &mime.Info{SessionType: s.Type, CallingUser: mcptt.URI(leg.User), Emergency: mime.FlagOf(now.Granted)},
	}
	if now.Granted || now.Alert != before.Alert {
		body.Info.Alert = mime.FlagOf(now.Alert)
	}
	if now.Alert && !before.Alert {
		body.Location = req.Body.Location
	}
	other.Reinvite(r, r.AppendPriority(nil, now.priority()), body)
	for _, l := range [...]*engine.Leg{leg, other} {
		if l.Priority = now.priority(); l.Connected {
			if err := l.Connect(r); err != nil {
				return err
			}
		}
	}
	return nil
}
