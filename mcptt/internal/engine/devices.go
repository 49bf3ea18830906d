package engine

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
)

// SameClient compares two client IDs. They count only where both sides name one.
func SameClient(a, b mcptt.ClientID) bool {
	return a == "" || b == "" || strings.EqualFold(string(a), string(b))
}

// SameDevice reports whether two bindings of one user are those of one device.
func SameDevice(a, b mcptt.Binding) bool {
	if a.Client != "" && b.Client != "" {
		return SameClient(a.Client, b.Client)
	}
	return a.Public.Equal(b.Public)
}

// Bindings returns all of a user's bindings, not to be changed.
func (r *Run) Bindings(user mcptt.UserID) ([]mcptt.Binding, error) {
	if r.Env.Bindings == nil {
		return nil, Missing("Bindings")
	}
	bindings, err := r.Env.Bindings.Bindings(r.Ctx, user)
	return AllLive(r, bindings, err)
}

// Devices returns where a user is reached: the newest binding of each device, the newest first.
// The result is not to be changed.
func (r *Run) Devices(user mcptt.UserID) ([]mcptt.Binding, error) {
	bindings, err := r.Bindings(user)
	if len(bindings) < 2 {
		return bindings, err
	}
	var devices []mcptt.Binding
	for _, b := range slices.SortedFunc(slices.Values(bindings), NewestFirst) {
		if !slices.ContainsFunc(devices, func(newer mcptt.Binding) bool { return SameDevice(newer, b) }) {
			devices = append(devices, b)
		}
	}
	return devices, nil
}

// NewestFirst orders bindings.
func NewestFirst(a, b mcptt.Binding) int {
	return cmp.Or(b.Since.Compare(a.Since), strings.Compare(string(a.Public), string(b.Public)))
}

// Settings returns the record that is stored under a user or a device, or the zero one.
func (r *Run) Settings(key mcptt.UserID) (mcptt.Settings, error) {
	if r.Env.Settings == nil {
		return mcptt.Settings{}, Missing("Settings")
	}
	settings, err := r.Env.Settings.Settings(r.Ctx, key)
	settings, _, err = Live(r, settings, err)
	return settings, err
}

// DeviceSettings returns the settings that hold for a device, given the record under its user.
// One that names no device is a host's, or from before devices had their own, and is newer than
// any publication, since that would have replaced it.
func (r *Run) DeviceSettings(device mcptt.Binding, ofUser mcptt.Settings) (mcptt.Settings, error) {
	if ofUser.AnswerMode != "" && ofUser.Device == "" {
		return ofUser, nil
	}
	id := device.Device()
	if ofUser.Device == id {
		return ofUser, nil
	}
	return r.Settings(mcptt.UserID(id))
}

// Participations returns the records under a user or their AllCalls, not to be changed.
func (r *Run) Participations(user mcptt.UserID) ([]mcptt.Participation, error) {
	if r.Env.Sessions == nil {
		return nil, Missing("Sessions")
	}
	participations, err := r.Env.Sessions.Participations(r.Ctx, user)
	return AllLive(r, participations, err)
}
