package simulation

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
)

// This file is the simulation's own account of who is entitled to what, kept from what it has done
// to the users and their documents. Nothing in it is read back from a server.

// lapse is the loss of something that a call rests on. A nil one means that it holds.
type lapse struct {
	what  string
	since time.Duration
	// told says that a node has seen the change, or has been told of it.
	told bool
}

func (w *world) lapse(what string, told bool) *lapse {
	w.withdrawnAt = w.now
	return &lapse{what, w.now, told}
}

// person is what a user's devices share.
type person struct {
	// barred is set while the profile is disabled, or else missing.
	barred  *lapse
	missing bool
	// stirredAt is when that last changed.
	stirredAt time.Duration
	// lost are the aliases that were withdrawn. None comes back.
	lost map[mcptt.AliasID]*lapse
}

// logOn is one user's standing on one device. It outlasts a restart.
type logOn struct {
	// off is set once the device has logged off. expires is zero for a log-on without end.
	off     *lapse
	expires time.Duration
	// expiryKnown says that a node has seen for how long the device has logged on.
	expiryKnown bool
	places      map[*group]*place
}

// place is a device's affiliation to a group. With neither sure nor gone it may have one: a call
// implies it, and a PUBLISH may be granted in part.
type place struct {
	sure bool
	gone *lapse
	// reached is when the device last heard of the group's call or placed one, and due when it last
	// became owed an invitation to a call that is going on.
	reached, due time.Duration
	// unheard says that the affiliation has gone with a log-on whose end no node has heard of.
	unheard bool
}

func (u *user) is(other *user) bool { return other != nil && u.ID == other.ID }

func (u *user) passedOn() bool {
	return u.successor != nil && (!u.is(u.successor) || u.successor.passedOn())
}

func (u *user) place(g *group) *place {
	if u.places[g] == nil {
		u.places[g] = &place{gone: &lapse{what: "never affiliated", told: true}, reached: -1}
	}
	return u.places[g]
}

// loggedOff covers expiry, which a node sees by itself.
func (u *user) loggedOff() *lapse {
	if u.off == nil && u.expires != 0 && u.expires <= u.w.now {
		return &lapse{"the log-on has expired", u.expires, u.expiryKnown}
	}
	return u.off
}

// inService is true for a device that can be called.
func (u *user) inService() bool {
	return u.loggedOff() == nil && u.barred == nil && u.announced
}

// stillHolds reads the store, since a log-off and a disabled profile take aliases away too.
func (u *user) stillHolds(alias mcptt.AliasID) bool {
	held, _ := u.system.Store.UserActivations(ctx, u.ID)
	return slices.ContainsFunc(held, func(a mcptt.Activation) bool { return a.Alias == alias })
}

// asItStands is the profile that the server finds.
func (u *user) asItStands(p *mcptt.Profile) (*mcptt.Profile, error) {
	switch {
	case u.barred == nil:
		return p, nil
	case u.missing:
		return nil, mcptt.ErrNotFound
	}
	p = new(*p)
	p.Disabled = true
	return p, nil
}

// asItStands is the document that the server finds.
func (g *group) asItStands(doc *mcptt.Group) *mcptt.Group {
	if g.closed == nil && len(g.removed) == 0 {
		return doc
	}
	doc = new(*doc)
	doc.Disabled = doc.Disabled || g.closed != nil
	doc.Members = slices.DeleteFunc(slices.Clone(doc.Members), func(m mcptt.Member) bool { return g.removed[m.ID] != nil })
	return doc
}

// hasMember looks at the group's own document as it stands.
func (g *group) hasMember(u *user) bool {
	return g.closed == nil && g.removed[u.ID] == nil && slices.Contains(g.lists(u), g)
}
