package registration

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// This file keeps the two Settings records of a publication: the user's, and the device's.

// keepSettings stores the answer mode that a request publishes, or else renews the stored one.
func (a *authorisation) keepSettings(mcptt.Step) error {
	now, err := a.Now()
	if err != nil {
		return err
	}
	ofUser, err := a.Settings(a.sender.User)
	if err != nil {
		return err
	}
	bindings := a.userBindings()
	settings := mcptt.Settings{
		User: a.sender.User, Device: a.sender.Device(), Expires: earlier(now.Add(a.interval), lastExpiry(ofDevice(bindings, a.sender))),
	}
	if a.req.Body.Settings == nil {
		return a.renewSettings(ofUser, settings)
	}
	if settings.AnswerMode, err = publishedMode(a.req.Body.Settings, a.sender.Client); err != nil {
		return err
	}
	others := those(bindings, func(b mcptt.Binding) bool { return b.Device() != settings.Device })
	if isShared(ofUser) { // it is about to be replaced, and the other devices still go by it
		for _, b := range others {
			a.Update(mcptt.Put, underDevice(mcptt.Settings{
				Device: b.Device(), AnswerMode: ofUser.AnswerMode, Expires: earlier(ofUser.Expires, lastExpiry(ofDevice(others, b))),
			}))
		}
		others = nil
	}
	if a.answerMode = settings.AnswerMode; a.answerMode == "" { // a publication replaces the one before it
		a.Update(mcptt.Delete, underDevice(settings))
		return passOnUserSettings(a.Run, a.sender.User, others)
	}
	a.Update(mcptt.Put, settings)
	a.Update(mcptt.Put, underDevice(settings))
	return nil
}

// renewSettings gives the device's stored settings the expiry of wanted.
func (a *authorisation) renewSettings(ofUser, wanted mcptt.Settings) error {
	if isShared(ofUser) {
		a.answerMode, ofUser.Expires = ofUser.AnswerMode, later(ofUser.Expires, wanted.Expires)
		a.Update(mcptt.Put, ofUser)
		return nil
	}
	if a.newLogOn {
		a.forgetSettings(ofUser)
		return nil
	}
	stored, err := a.DeviceSettings(a.sender, ofUser)
	if a.answerMode, wanted.AnswerMode = stored.AnswerMode, stored.AnswerMode; a.answerMode != "" {
		a.rewriteSettings(ofUser, wanted)
	}
	return err
}

// carrySettings is for a REGISTER, which has no settings: those that the old binding cut short last
// as long as the new one, and none lasts longer.
func (a *authorisation) carrySettings(mcptt.Step) error {
	ofUser, err := a.Settings(a.sender.User)
	if err != nil {
		return err
	}
	id := a.sender.Device()
	stored, err := a.Settings(mcptt.UserID(id))
	switch {
	case err != nil, stored.AnswerMode == "" && ofUser.Device != id:
		return err
	case a.newLogOn:
		a.forgetSettings(ofUser)
		return nil
	}
	was, is := lastExpiry(a.formerLogOns()), lastExpiry(ofDevice(a.userBindings(), a.sender))
	if stored.AnswerMode != "" && !was.Equal(is) && later(stored.Expires, earlier(was, is)).Equal(stored.Expires) {
		a.rewriteSettings(ofUser, mcptt.Settings{User: a.sender.User, Device: id, AnswerMode: stored.AnswerMode, Expires: is})
	}
	return nil
}

func (a *authorisation) rewriteSettings(ofUser, settings mcptt.Settings) {
	if ofUser.Device == settings.Device {
		a.Update(mcptt.Put, settings)
	}
	a.Update(mcptt.Put, underDevice(settings))
}

// forgetSettings drops what an earlier log-on of the device has left, as it does when a host
// deletes a binding.
func (a *authorisation) forgetSettings(ofUser mcptt.Settings) {
	id := a.sender.Device()
	if ofUser.Device == id {
		a.Update(mcptt.Delete, ofUser)
	}
	a.Update(mcptt.Delete, underDevice(mcptt.Settings{Device: id}))
}

// passOnUserSettings makes the record under the user that of the newest of these devices to have
// one, for a host that reads only that.
func passOnUserSettings(r *engine.Run, user mcptt.UserID, devices []mcptt.Binding) error {
	for _, b := range slices.SortedFunc(slices.Values(devices), engine.NewestFirst) {
		settings, err := r.Settings(mcptt.UserID(b.Device()))
		if err != nil {
			return err
		}
		if settings.AnswerMode != "" {
			settings.User, settings.Device = user, b.Device()
			r.Update(mcptt.Put, settings)
			return nil
		}
	}
	r.Update(mcptt.Delete, mcptt.Settings{User: user})
	return nil
}

// isShared reports whether the record under a user holds for all their devices.
func isShared(ofUser mcptt.Settings) bool { return ofUser.AnswerMode != "" && ofUser.Device == "" }

func underDevice(settings mcptt.Settings) mcptt.Settings {
	settings.User = mcptt.UserID(settings.Device)
	return settings
}
