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
	// Unshown says that it was raised in mid-call, and the other user has yet to accept the news.
	Unshown bool `json:"unshown,omitempty"`
	// Cached is the record in the store.
	Cached mcptt.PrivateEmergency `json:"cached,omitzero"`
	Caller privateAlert           `json:"caller,omitzero"`
	Callee privateAlert           `json:"callee,omitzero"`
}

// privateAlert is one user's emergency alert.
type privateAlert struct {
	Alert bool `json:"alert,omitempty"`
	// Raised says that the call's emergency is this user's own.
	Raised bool `json:"raised,omitempty"`
	// Declared says that the user has stated an emergency in the call, with the right or without.
	Declared bool `json:"declared,omitempty"`
	// Unshown says that the alert was raised in mid-call, and the other user has yet to accept the news.
	Unshown bool `json:"unshown,omitempty"`
	// InfoPending says that the user's wish about an alert was not granted, so an INFO follows their ACK.
	InfoPending bool `json:"info_owed,omitempty"`
}

func (e *privateEmergency) of(leg mcptt.LegID) *privateAlert {
	if leg == mcptt.FirstLeg {
		return &e.Caller
	}
	return &e.Callee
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
	allowed, err := r.MayCallPrivateEmergency(profile, callees...)
	if err != nil {
		return err
	}
	if !allowed {
		refusal := engine.RefuseEmergency(step, engine.Lacks(profile, mcptt.AllowEmergencyPrivateCall))
		if profile.Allows(mcptt.AllowEmergencyPrivateCall) {
			refusal.Needs = "MCPTTPrivateRecipient"
		}
		refusal.Body.Info = e.stated(leg)
		return refusal
	}
	e.Granted, e.of(leg).Raised, e.of(leg).Declared = true, true, true
	if !info.Alert.IsTrue() {
		return nil
	}
	if allowed, err = r.MayAlertPrivately(profile, callees...); allowed {
		e.of(leg).Alert = true
	} else {
		e.of(leg).InfoPending = true
	}
	return err
}

// stated tells a user how things stand for them.
func (e *privateEmergency) stated(leg mcptt.LegID) *mime.Info {
	return &mime.Info{Emergency: mime.FlagOf(e.Granted), Alert: mime.FlagOf(e.of(leg).Alert)}
}

// accepted records the 200 as the verdict, and adds warning 149 to it if an INFO will follow.
func (e *privateEmergency) accepted(r *engine.Run, leg mcptt.LegID, header mcptt.Header) mcptt.Header {
	if !e.of(leg).InfoPending {
		r.Accepted(r.Decision.Step, 0)
		return header
	}
	r.Accepted(r.Decision.Step, mcptt.WarnInfoPending)
	return append(header, r.Warning(mcptt.WarnInfoPending))
}

// sendPendingInfo is the paragraph on ACK, and 6.3.3.1.18.
func (e *privateEmergency) sendPendingInfo(r *engine.Run, leg *engine.Leg) {
	if user := e.of(leg.ID); user.InfoPending && leg.State == engine.Up {
		r.At(privateClause, "ACK")
		user.InfoPending = false
		leg.Request(r, engine.InfoRequest(e.stated(leg.ID)))
	}
}

// withdrawUnshownAlert ends an alert whose news will not reach the other user, and tells its sender on leg.
func (e *privateEmergency) withdrawUnshownAlert(r *engine.Run, leg *engine.Leg) {
	user := e.of(leg.ID)
	if !user.Unshown {
		return
	}
	user.Alert, user.Unshown, user.InfoPending = false, false, true
	if leg.Wait != engine.TimerAck { // or the INFO might overtake the 200 that grants the alert
		e.sendPendingInfo(r, leg)
	}
	r.At("11.1.1.4", "unshown")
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
	s.Emergency.Granted, s.Emergency.Unshown, s.Emergency.Cached = false, false, mcptt.PrivateEmergency{}
	s.Emergency.Caller.Raised, s.Emergency.Callee.Raised = false, false
	s.Emergency.Caller.Declared, s.Emergency.Callee.Declared = false, false
}
