package engine

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The rules in this file are second-hand: we have not read 6.2.8, 6.3.2.1.8 or 6.3.3.1.13.

// PriorityOf returns the priority that a request asks for.
func PriorityOf(info *mime.Info) mcptt.Priority {
	switch {
	case info == nil:
	case info.Emergency.IsTrue():
		return mcptt.Emergency
	case info.ImminentPeril.IsTrue():
		return mcptt.ImminentPeril
	}
	return mcptt.Normal
}

// StatedPriority reads a controlling function's re-INVITE as how the call now stands, and not as one
// change: of several that wait for a dialog, only the last is sent. stated is false if it does not say.
func StatedPriority(info *mime.Info) (p mcptt.Priority, stated bool) {
	return PriorityOf(info), info != nil && (info.Emergency != mime.Absent || info.ImminentPeril != mime.Absent)
}

// ValidIndications refuses indications that contradict each other (6.3.3.1.17).
func ValidIndications(step mcptt.Step, info *mime.Info) error {
	reason := ""
	switch {
	case info.Emergency.IsTrue() && info.Alert == mime.Absent:
		reason = "<emergency-ind> is true, but <alert-ind> is absent"
	case info.ImminentPeril != mime.Absent && (info.Emergency != mime.Absent || info.Alert != mime.Absent):
		reason = "<imminentperil-ind> does not stand alone"
	default:
		return nil
	}
	return Refuse(step, mcptt.StatusForbidden, mcptt.WarnInvalidCombination, reason)
}

// RefuseEmergency is the 403 for an emergency request that is not authorised (6.3.3.1.14).
func RefuseEmergency(step mcptt.Step, needs mcptt.Element) *Refusal {
	refusal := Forbid(step, 0, needs, "the user may not make this emergency call")
	refusal.Body.Info = &mime.Info{Emergency: mime.False, Alert: mime.False}
	return refusal
}

// MayCallPrivateEmergency reports whether the user may make an emergency call to all the callees.
func MayCallPrivateEmergency(p *mcptt.Profile, callees ...mcptt.URI) bool {
	return p.Allows(mcptt.AllowEmergencyPrivateCall) && privateTarget(p.EmergencyRecipient, callees)
}

// MayAlertPrivately reports whether the user may send an emergency alert to all the callees.
func MayAlertPrivately(p *mcptt.Profile, callees ...mcptt.URI) bool {
	return p.Allows(mcptt.AllowEmergencyAlert) && privateTarget(p.PrivateAlertRecipient, callees)
}

func privateTarget(t mcptt.Target, callees []mcptt.URI) bool {
	other := func(callee mcptt.URI) bool { return !callee.Equal(t.URI) }
	return t.Kind == mcptt.LocallyDetermined ||
		t.Kind == mcptt.UsePreConfigured && len(callees) > 0 && !slices.ContainsFunc(callees, other)
}

// MayCallPrivateEmergency is the function of that name for a server, where the preconfigured
// recipient may be a functional alias that the callees hold. That is our own choice.
func (r *Run) MayCallPrivateEmergency(p *mcptt.Profile, callees ...mcptt.URI) (bool, error) {
	if !p.Allows(mcptt.AllowEmergencyPrivateCall) {
		return false, nil
	}
	return r.areRecipient(p.EmergencyRecipient, callees)
}

// MayAlertPrivately is the function of that name for a server, as MayCallPrivateEmergency is.
func (r *Run) MayAlertPrivately(p *mcptt.Profile, callees ...mcptt.URI) (bool, error) {
	if !p.Allows(mcptt.AllowEmergencyAlert) {
		return false, nil
	}
	return r.areRecipient(p.PrivateAlertRecipient, callees)
}

// areRecipient goes by the store alone, never by a request. Without one, nobody holds an alias.
func (r *Run) areRecipient(t mcptt.Target, callees []mcptt.URI) (bool, error) {
	if t.Kind != mcptt.UsePreConfigured || r.Env.Aliases == nil {
		return privateTarget(t, callees), nil
	}
	for _, callee := range callees {
		if callee.Equal(t.URI) {
			continue
		}
		if holds, err := r.HoldsAlias(mcptt.UserID(callee), mcptt.AliasID(t.URI)); !holds || err != nil {
			return false, err
		}
	}
	return len(callees) > 0, nil
}

// MayCallGroup reports whether the user's profile lets them call the group with this priority.
// The group's own document has a say too, at the controlling function.
func MayCallGroup(p *mcptt.Profile, priority mcptt.Priority, group mcptt.GroupID) bool {
	switch priority {
	case mcptt.Emergency:
		return p.Allows(mcptt.AllowEmergencyGroupCall) && groupTarget(p.EmergencyGroup, group)
	case mcptt.ImminentPeril:
		return p.Allows(mcptt.AllowImminentPerilCall) && groupTarget(p.ImminentPerilGroup, group)
	}
	return true
}

// MayAlertGroup reports whether the user's profile lets them send an emergency alert to the group.
func MayAlertGroup(p *mcptt.Profile, group mcptt.GroupID) bool {
	return p.Allows(mcptt.AllowEmergencyAlert) && groupTarget(p.AlertGroup, group)
}

// groupTarget lets the right stand alone where the profile has no entry to narrow it.
func groupTarget(t mcptt.Target, group mcptt.GroupID) bool {
	return t == mcptt.Target{} || t.Kind == mcptt.UseCurrentlySelectedGroup || t.Kind == mcptt.LocallyDetermined ||
		t.URI.Equal(mcptt.URI(group))
}

// AmbientRight returns the right that an ambient listening call of this type needs.
func AmbientRight(kind mime.AmbientType) mcptt.Right {
	if kind == mime.LocallyInitiated {
		return mcptt.AllowLocalAmbientListening
	}
	return mcptt.AllowRemoteAmbientListening
}

// ResourcePriority returns the configured value for a priority, or "" (6.3.3.1.19).
func (r *Run) ResourcePriority(p mcptt.Priority) mcptt.ResourcePriority {
	switch p {
	case mcptt.Emergency:
		return r.Env.Service.EmergencyPriority
	case mcptt.ImminentPeril:
		return r.Env.Service.ImminentPerilPriority
	}
	return r.Env.Service.NormalPriority
}

// AppendPriority adds Resource-Priority for a priority, if a value is configured.
func (r *Run) AppendPriority(h mcptt.Header, p mcptt.Priority) mcptt.Header {
	if value := r.ResourcePriority(p); value != "" {
		h = append(h, mcptt.Field{Name: "Resource-Priority", Value: string(value)})
	}
	return h
}

// ClaimsPriority reports whether Resource-Priority has the value that is reserved for p.
func (r *Run) ClaimsPriority(h mcptt.Header, p mcptt.Priority) bool {
	value := r.ResourcePriority(p)
	return value != "" && value != r.Env.Service.NormalPriority && h.Has("Resource-Priority", string(value))
}

// AmbientDirection returns the direction of the caller's offer in such a call.
func AmbientDirection(kind mime.AmbientType) mime.Direction {
	if kind == mime.LocallyInitiated {
		return mime.SendOnly
	}
	return mime.ReceiveOnly
}

// AmbientOffer refuses an ambient listening call that the caller may not make. Otherwise it
// returns the offer with its direction fixed, so that the right to be heard cannot be used to listen.
func AmbientOffer(step mcptt.Step, caller *mcptt.Profile, info *mime.Info, offer *mime.SDP) (*mime.SDP, error) {
	if info.AmbientType == "" {
		info.AmbientType = mime.RemoteInitiated
	}
	if right := AmbientRight(info.AmbientType); !caller.Allows(right) {
		return nil, Forbid(step, mcptt.WarnMayNotListen, Lacks(caller, right), "the caller may not make this ambient listening call")
	}
	return offer.WithDirection(AmbientDirection(info.AmbientType)), nil
}
