package registration

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// alignment makes one user's records follow the bindings that the user has from now on: a record
// ends with the last binding that it rests on, and otherwise expires with it. One that the operator
// provisioned without an expiry gets none.
type alignment struct {
	*engine.Run
	user     mcptt.UserID
	bindings []mcptt.Binding
	// ended are the user's log-ons that are over.
	ended []mcptt.Binding
	// afresh, unless zero, is the one of bindings whose device has just logged on or restarted.
	afresh mcptt.Binding
	// interrupted says that the user had no log-on between the ended ones and afresh.
	interrupted bool
}

// align returns the affiliations that are left.
func (l alignment) align() ([]mcptt.Affiliation, error) {
	for _, records := range []func() error{l.dropSettings, l.dropSessions, l.alignAliases} {
		if err := records(); err != nil {
			return nil, err
		}
	}
	return l.alignAffiliations()
}

// alignFormerHolders aligns the records of each user who has lost a binding, but for one whom the
// caller deals with.
func alignFormerHolders(r *engine.Run, ended []mcptt.Binding, but mcptt.UserID) error {
	aligned := []mcptt.UserID{but}
	for _, binding := range ended {
		if slices.ContainsFunc(aligned, binding.User.Equal) {
			continue
		}
		aligned = append(aligned, binding.User)
		left, err := bindingsBut(r, binding.User, ended)
		if err != nil {
			return err
		}
		own := those(ended, func(b mcptt.Binding) bool { return b.User.Equal(binding.User) })
		if _, err := (alignment{Run: r, user: binding.User, bindings: left, ended: own}).align(); err != nil {
			return err
		}
	}
	return nil
}

// dropSettings deletes what the devices that are gone have published.
func (l alignment) dropSettings() error {
	var gone []mcptt.DeviceID
	for _, b := range l.ended {
		if id := b.Device(); len(ofDevice(l.bindings, b)) == 0 {
			gone = append(gone, id)
			l.Update(mcptt.Delete, underDevice(mcptt.Settings{Device: id}))
		}
	}
	if len(l.bindings) == 0 {
		l.Update(mcptt.Delete, mcptt.Settings{User: l.user})
		return nil
	}
	if len(gone) == 0 {
		return nil
	}
	ofUser, err := l.Settings(l.user)
	if err != nil || !slices.Contains(gone, ofUser.Device) {
		return err
	}
	return passOnUserSettings(l.Run, l.user, those(l.bindings, func(b mcptt.Binding) bool { return !l.isAfresh(b) }))
}

func (l alignment) isAfresh(b mcptt.Binding) bool {
	return l.afresh.User != "" && engine.SameDevice(b, l.afresh)
}

// dropSessions keeps calls from going to a device that is no longer the user's, or into a session
// that it has forgotten. One that proves to be alive puts its record back.
func (l alignment) dropSessions() error {
	if l.Env.Sessions == nil {
		return engine.Missing("Sessions")
	}
	sessions, err := l.Env.Sessions.PreEstablishedSessions(l.Ctx, l.user)
	sessions, err = engine.AllLive(l.Run, sessions, err)
	continuing := those(l.bindings, func(b mcptt.Binding) bool { return !l.isAfresh(b) })
	for _, session := range sessions {
		if len(continuing) == 0 || session.Public != "" && !bindsAny(continuing, session.Public) {
			l.Update(mcptt.Delete, session)
		}
	}
	return err
}

func (l alignment) alignAliases() error {
	activations, err := userActivations(l.Run, l.user)
	until := lastExpiry(l.bindings)
	for _, a := range activations {
		switch {
		case len(l.bindings) == 0, l.interrupted:
			l.Update(mcptt.Delete, a)
		case !a.Expires.IsZero() && !a.Expires.Equal(until):
			// Taken first, so that a renewal cannot undo a take-over that it crosses.
			l.Update(mcptt.Take, a)
			a.Expires = until
			l.Update(mcptt.Put, a)
		}
	}
	return err
}

func (l alignment) alignAffiliations() (left []mcptt.Affiliation, _ error) {
	affiliations, err := l.UserAffiliations(l.user)
	if err != nil {
		return nil, err
	}
	now, err := l.Now()
	for _, stored := range affiliations {
		a := stored
		// The ended log-ons are asked too, so that what was theirs does not fall to another device.
		holders := those(holdersOf(a.Client, slices.Concat(l.bindings, l.ended)), func(b mcptt.Binding) bool { return slices.Contains(l.bindings, b) })
		if len(holders) == 0 || l.interrupted && a.Client == "" {
			l.Update(mcptt.Delete, a)
			continue
		}
		if !a.Expires.IsZero() {
			a.Expires = lastExpiry(holders)
		}
		if !slices.ContainsFunc(holders, func(b mcptt.Binding) bool { return !l.isAfresh(b) }) {
			a.Since = after(a.Since, now)
		}
		if !a.Expires.Equal(stored.Expires) || !a.Since.Equal(stored.Since) {
			l.Update(mcptt.Put, a)
		}
		left = append(left, a)
	}
	return left, err
}

// holdersOf returns the bindings that an affiliation of the client rests on: those that name the
// same client, or like it none. Only if there are no such, a missing name matches any.
func holdersOf(client mcptt.ClientID, bindings []mcptt.Binding) []mcptt.Binding {
	if exact := those(bindings, func(b mcptt.Binding) bool { return isClient(b.Client, client) }); len(exact) > 0 {
		return exact
	}
	return those(bindings, func(b mcptt.Binding) bool { return engine.SameClient(b.Client, client) })
}

// ofDevice returns those of a user's bindings that have the same DeviceID as this one.
func ofDevice(bindings []mcptt.Binding, device mcptt.Binding) []mcptt.Binding {
	return those(bindings, func(b mcptt.Binding) bool { return isClient(b.Client, device.Client) && engine.SameDevice(b, device) })
}

// bindingsWith returns the bindings of a device's user. Its own counts even if the list lags.
func bindingsWith(r *engine.Run, device mcptt.Binding) ([]mcptt.Binding, error) {
	others, err := bindingsBut(r, device.User, []mcptt.Binding{device})
	return append(others, device), err
}

// lastExpiry returns when the last of the bindings expires.
func lastExpiry(bindings []mcptt.Binding) (until time.Time) {
	for i, b := range bindings {
		if until = later(until, b.Expires); i == 0 {
			until = b.Expires
		}
	}
	return until
}

// later and earlier compare expiries, of which zero is the latest.
func later(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && a.After(b) {
		return a
	}
	return b
}

func earlier(a, b time.Time) time.Time {
	if later(a, b).Equal(a) {
		return b
	}
	return a
}

// after returns now, or just after old if a coarse clock or another node's has not passed that yet.
func after(old, now time.Time) time.Time {
	if now.After(old) {
		return now
	}
	return old.Add(time.Millisecond)
}

// those returns the elements that are wanted, and leaves a store's slice as it is.
func those[E any](all []E, wanted func(E) bool) []E {
	return slices.DeleteFunc(slices.Clone(all), func(e E) bool { return !wanted(e) })
}
