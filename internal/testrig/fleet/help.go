package fleet

import (
	"context"
	"slices"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// At is a LocationSource that has everybody at one latitude.
type At mime.Coordinate

// Location implements mcptt.LocationSource.
func (at At) Location(context.Context, mcptt.UserID) (*mime.Location, error) {
	return &mime.Location{Latitude: mime.Coordinate(at), Longitude: 1}, nil
}

// Locate gives a device that has not been used yet a position.
func (f *Fleet) Locate(u *mcptttest.User, at At) {
	f.Net().Phone(u, func(e *client.Env) { e.Locations = at })
}

// Raise makes the device's newest call an emergency call.
func (f *Fleet) Raise(u *mcptttest.User, alert bool) {
	f.Phone(u).Do(client.Raise{Leg: f.Phone(u).Call().Leg, Priority: mcptt.Emergency, Alert: alert})
}

// Cancel ends the priority of the device's newest call.
func (f *Fleet) Cancel(u *mcptttest.User) {
	f.Phone(u).Do(client.CancelPriority{Leg: f.Phone(u).Call().Leg})
}

// Seen returns a device's notices that match and name a user.
func (f *Fleet) Seen(device, of *mcptttest.User, matches func(mcptt.Notice) bool) []mcptt.Notice {
	return slices.DeleteFunc(slices.Clone(f.Phone(device).Notices), func(n mcptt.Notice) bool { return !n.Peer.Equal(of.ID) || !matches(n) })
}

// Emergency matches a notice that shows somebody's emergency.
func Emergency(n mcptt.Notice) bool {
	return n.Priority == mcptt.Emergency && (n.Kind == mcptt.NoticeIncoming || n.Kind == mcptt.NoticePriority)
}

// Alert matches a notice that shows somebody's alert.
func Alert(n mcptt.Notice) bool { return n.Alert }

// AlertOver matches a notice that shows the end of somebody's alert.
func AlertOver(n mcptt.Notice) bool { return n.Kind == mcptt.NoticeMemberAlert && !n.Alert }

// Shown requires that each device has shown a matching notice about the user, and returns the last one's latest.
func (f *Fleet) Shown(matches func(mcptt.Notice) bool, of *mcptttest.User, devices ...*mcptttest.User) (latest mcptt.Notice) {
	f.t.Helper()
	for _, u := range devices {
		seen := f.Seen(u, of, matches)
		require.NotEmpty(f.t, seen, "%s has not shown it of %s", u.Public, of.ID)
		latest = seen[len(seen)-1]
	}
	return latest
}

// Priority requires that each device's newest call has the priority.
func (f *Fleet) Priority(want mcptt.Priority, devices ...*mcptttest.User) {
	f.t.Helper()
	f.In(devices...)
	for _, u := range devices {
		require.Equal(f.t, want, f.Phone(u).Call().Priority, u.Public)
	}
}

// MutualAid makes a temporary group of Ann and a partner's group of two users.
func (f *Fleet) MutualAid() (incident, aid *mcptt.Group, x, y *mcptttest.User) {
	partner := f.AddPartner("partner.example.net")
	x, y = partner.AddUser("x", f.Ann.Profile.Rights...), partner.AddUser("y", f.Ann.Profile.Rights...)
	aid, incident = partner.AddGroup("aid", x, y), f.AddGroup("incident", f.Ann)
	incident.Constituents = []mcptt.GroupID{aid.ID}
	f.Env.Partners[0].Groups, f.Partners = incident.Constituents, append(f.Partners, partner)
	return incident, aid, x, y
}
