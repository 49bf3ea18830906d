package conference

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Late entry (10.1.1.4.6, second-hand): an affiliated device that is not in the call is invited
// when something about its user changes. That one which has left on purpose is not, until it
// affiliates anew or restarts, is our own policy.

const clauseLateEntry mcptt.Clause = "10.1.1.4.6"

// Device is a client under one affiliation.
type Device struct {
	Client mcptt.ClientID `json:"client,omitempty"`
	// Since is that of the affiliation, as we last saw it.
	Since time.Time `json:"since,omitzero"`
}

func (d Device) under(a mcptt.Affiliation) bool {
	return engine.SameClient(d.Client, a.Client) && d.Since.Equal(a.Since)
}

// declines tells a user's "no" from the news that a device could not be reached or asked.
func declines(resp *mcptt.Response) bool {
	return hasItAlready(resp) || resp.Status == mcptt.StatusBusyHere || resp.Status/100 == 6 || resp.Header.HasWarning(mcptt.WarnDeclined)
}

// hasItAlready is the answer of a device that is in the call through another constituent group.
func hasItAlready(resp *mcptt.Response) bool { return resp.Status == mcptt.StatusLoopDetected }

// noteLeaver remembers that a device has left or declined the call.
func (f *Focus) noteLeaver(p *Party) {
	if p.isPeer() {
		return
	}
	f.forgetLeaver(p)
	devices, _ := f.Leavers.Get(p.User.Key())
	f.Leavers = f.Leavers.Set(p.User.Key(), append(slices.Clip(devices), p.Device))
}

// forgetLeaver is for a device that has come back by itself.
func (f *Focus) forgetLeaver(p *Party) {
	f.forgetLeavers(p.User.Key(), func(d Device) bool { return engine.SameClient(d.Client, p.Client) })
}

// forgetLeavers forgets those of a user's devices that match, and reports whether there was one.
func (f *Focus) forgetLeavers(key string, matches func(Device) bool) bool {
	devices, _ := f.Leavers.Get(key)
	switch kept := slices.DeleteFunc(slices.Clone(devices), matches); len(kept) {
	case len(devices):
		return false
	case 0:
		f.Leavers = f.Leavers.Delete(key)
	default:
		f.Leavers = f.Leavers.Set(key, kept)
	}
	return true
}

// invitable reports whether the call invites a user. Users come to a chat call by themselves, unless
// it has a priority, and a constituent's members are for its own function to invite.
func (f *Focus) invitable(user *userFacts, found *facts) bool {
	return (f.Type != mime.Chat || f.Urgency.Priority != mcptt.Normal) && user.document == found.doc && !user.user.Equal(f.Partner.Caller)
}

// inviteLate invites the devices that are due, of the users under review.
func (f *Focus) inviteLate(found *facts, keys []string) error {
	var due []Affiliate
	for _, key := range keys {
		if user := found.users[key]; f.invitable(user, found) {
			left, _ := f.Leavers.Get(key)
			member := Affiliate{Member: user.member}
			member.Required = false // the call has not been waiting for them
			for _, a := range user.affiliations {
				if !slices.ContainsFunc(left, func(d Device) bool { return d.under(a) }) {
					member.add(a)
				}
			}
			due = append(due, member)
		}
	}
	offer := f.presentSDP()
	invitees, err := f.Invitees(due)
	if len(invitees) == 0 || offer == nil {
		return err
	}
	f.Run.At(clauseLateEntry, "invite")
	raised := f.Alarms.highest()
	return f.InviteAll(invitees, Cause{
		user: cmp.Or(raised.User, f.Initiator, f.Partner.Caller), offer: offer,
		info: mime.Info{CallingAlias: raised.Alias, Alert: mime.True}, alert: raised.Alert, location: raised.Location, organisation: raised.Organisation,
	})
}

// presentSDP returns the media of somebody who is in the call. An adopted call may have none.
func (f *Focus) presentSDP() *mime.SDP {
	for _, p := range f.Parties.All() {
		if p.Seat.present() && p.Remote != nil {
			return p.Remote
		}
	}
	return nil
}
