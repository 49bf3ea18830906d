package participating

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The standard speaks of "the" client of a user. Which of several gets what is our own policy.

// device is the log-on that a leg belongs to, as it stood when we last looked. It is zero in a
// call that was encoded before legs had one.
type device struct {
	Public   mcptt.PublicID `json:"public,omitempty"`
	Client   mcptt.ClientID `json:"client,omitempty"`
	Since    time.Time      `json:"since,omitzero"`
	Restarts int            `json:"restarts,omitempty"`
	Expires  time.Time      `json:"expires,omitzero"`
	// Superseded says, while the leg rings, that the device has since been sent another INVITE.
	Superseded bool `json:"superseded,omitempty"`
}

func deviceOf(b mcptt.Binding) device {
	return device{Public: b.Public, Client: b.Client, Since: b.Since.UTC(), Restarts: b.Restarts, Expires: b.Expires.UTC()}
}

func (d device) is(b mcptt.Binding) bool {
	return d.Public == "" || engine.SameDevice(mcptt.Binding{Public: d.Public, Client: d.Client}, b)
}

// calledDevices returns those of a user's devices that an INVITE is for: all of them for a private
// call, and the affiliated ones for a group call.
func calledDevices(r *engine.Run, info *mime.Info) ([]mcptt.Binding, error) {
	user := mcptt.UserID(info.RequestURI)
	devices, err := r.Devices(user)
	switch {
	case err != nil:
		return nil, err
	case isGroup(info.SessionType):
		return affiliatedDevices(r, devices, info)
	case len(devices) > 1 && info.ClientID != "" && user.Equal(mcptt.UserID(info.CallingUser)):
		// A user calls their own other device.
		return those(devices, func(b mcptt.Binding) bool { return !isClient(b, info.ClientID) }), nil
	}
	return devices, nil
}

// affiliatedDevices picks the devices for what a group's focus sends. Ours names one in
// <mcptt-client-id>, but another's may have copied the caller's there. If we know of no
// affiliation at all, the focus knows better, unless it is one that learns of affiliations from us.
func affiliatedDevices(r *engine.Run, devices []mcptt.Binding, info *mime.Info) ([]mcptt.Binding, error) {
	remote, err := ownedElsewhere(r, mcptt.GroupID(cmp.Or(info.AssociatedGroup, info.CallingGroup)))
	if err != nil {
		return nil, err
	}
	// A MESSAGE that names a device answers its own request, for which it need not be affiliated.
	if named := namedDevice(devices, info); len(named) > 0 && (!remote || !isGroup(info.SessionType)) {
		return named, nil
	}
	if len(devices) == 0 || r.Env.Affiliations == nil {
		return devices, nil
	}
	affiliations, err := r.UserAffiliations(mcptt.UserID(info.RequestURI))
	affiliations = those(affiliations, func(a mcptt.Affiliation) bool {
		return a.Group.Equal(mcptt.GroupID(info.CallingGroup)) || a.Group.Equal(mcptt.GroupID(info.AssociatedGroup))
	})
	if err != nil || len(affiliations) == 0 && !remote {
		return devices, err
	}
	if named := namedDevice(devices, info); len(named) > 0 {
		devices = named
	}
	if named := those(affiliations, func(a mcptt.Affiliation) bool { return isClient(mcptt.Binding{Client: a.Client}, info.ClientID) }); len(named) > 0 {
		affiliations = named
	}
	return those(devices, func(b mcptt.Binding) bool {
		return slices.ContainsFunc(affiliations, func(a mcptt.Affiliation) bool { return engine.SameClient(a.Client, b.Client) })
	}), nil
}

func ownedElsewhere(r *engine.Run, group mcptt.GroupID) (bool, error) {
	if r.Env.RemoteGroups == nil || group == "" {
		return false, nil
	}
	owner, err := engine.FromDirectory(r.Env.RemoteGroups.Owner(r.Ctx, group))
	return owner != "", err
}

// messagedDevices returns those of a user's devices that a MESSAGE is for. One about a private
// call goes to the device that placed that call or is in it, and to all if we cannot tell.
func messagedDevices(r *engine.Run, info *mime.Info) ([]mcptt.Binding, error) {
	user := mcptt.UserID(info.RequestURI)
	devices, err := r.Devices(user)
	switch {
	case err != nil:
		return nil, err
	case info.CallingGroup != "":
		return affiliatedDevices(r, devices, info)
	case len(devices) < 2 || r.Env.Sessions == nil:
		return devices, nil
	}
	if named := namedDevice(devices, info); len(named) > 0 {
		return named, nil
	}
	calls, err := r.Participations(user.AllCalls())
	inCall := those(devices, func(b mcptt.Binding) bool {
		return slices.ContainsFunc(calls, func(p mcptt.Participation) bool {
			return p.Public.Equal(b.Public) && p.Peer.Equal(mcptt.UserID(info.CallingUser))
		})
	})
	if len(inCall) > 0 {
		return inCall, nil
	}
	return devices, err
}

func namedDevice(devices []mcptt.Binding, info *mime.Info) []mcptt.Binding {
	if i := slices.IndexFunc(devices, func(b mcptt.Binding) bool { return isClient(b, info.ClientID) }); i >= 0 {
		return devices[i : i+1]
	}
	return nil
}

func isClient(b mcptt.Binding, client mcptt.ClientID) bool {
	return client != "" && b.Client != "" && engine.SameClient(b.Client, client)
}

// those returns the elements that are wanted, and leaves a store's slice as it is.
func those[E any](all []E, wanted func(E) bool) []E {
	return slices.DeleteFunc(slices.Clone(all), func(e E) bool { return !wanted(e) })
}
