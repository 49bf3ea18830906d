package conference

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// A right lasts only while it holds. The standard names the ways out of a call (10.1.1.4.4) but no
// step that takes them on a change, so when we look, and at what, is our own policy. A device's
// log-on and profile are for its participating function to check.

// stayingSteps checks that a user's device may stay in the call.
var stayingSteps = engine.Steps[*seatReview]{
	{Step: "member", Do: (*seatReview).member},
	{Step: "join", Do: (*seatReview).mayJoin},
	{Step: "affiliation", Do: (*seatReview).affiliated},
}

const timerReview mcptt.TimerName = "review"

// reviewDelay is how soon the whole call is reviewed after reviewSoon.
const reviewDelay = 10 * time.Second

// seatReview is one party on its way through stayingSteps.
type seatReview struct {
	*engine.Run
	p *Party
	*userFacts
	// invitable says that the call would invite the user if they were not in it.
	invitable bool
}

func (v *seatReview) member(step mcptt.Step) error {
	if v.document == nil {
		return engine.Refuse(step, mcptt.StatusForbidden, 0, "the user is no longer a member of an enabled group")
	}
	return nil
}

// mayJoin spares a user whom we would only invite straight back.
func (v *seatReview) mayJoin(step mcptt.Step) error {
	if !v.p.Joiner || v.invitable {
		return nil
	}
	return v.membership.mayJoin(step, 0)
}

func (v *seatReview) affiliated(step mcptt.Step) error {
	if _, is := v.affiliationOf(v.p.Client); !is && v.p.Affiliates == nil {
		return engine.Refuse(step, mcptt.StatusForbidden, 0, "the user's client is no longer affiliated to the group")
	}
	return nil
}

// onChange reviews the users whom a change names, or the whole call if it names a group.
func (f *Focus) onChange(c *mcptt.Change) error {
	if !f.Live() {
		return f.onChangeWithoutCall(c)
	}
	if err := f.briefChanged(c); err != nil { // first, so that a late invitation can carry the news
		return err
	}
	users := slices.Clone(c.Users)
	for _, a := range c.Affiliations {
		users = append(users, a.User)
	}
	found, err := f.gather(users, c.Groups)
	if err != nil {
		return err
	}
	return f.review(found, true)
}

// reviewQuietly is a review in an event that must be served even if the stores fail.
func (f *Focus) reviewQuietly(users []mcptt.UserID, groups []mcptt.GroupID, invite bool) error {
	found, err := f.gather(users, groups)
	if err != nil {
		f.reviewSoon()
		return nil //nolint:nilerr // a store's failure ends no call
	}
	return f.review(found, invite)
}

// reviewSoon has the whole call reviewed in a moment: after a failure, and after re-INVITEs to
// everybody, which take the place of their refreshes.
func (f *Focus) reviewSoon() {
	if !f.Reviewing {
		f.Reviewing = true
		f.Run.StartTimer(mcptt.Timer{Name: timerReview}, reviewDelay)
	}
}

// reviewOnRefresh reviews a party whose session is about to be prolonged, and reports whether it
// has lost its seat, in which case the event is dealt with.
func (f *Focus) reviewOnRefresh(p *Party, ev mcptt.Event) (unseated bool, err error) {
	if p.Seat != seatJoined || !engine.AsksRefresh(ev) {
		return false, nil
	}
	var users []mcptt.UserID
	if !p.isPeer() {
		users = append(users, p.User)
	}
	if err := f.reviewQuietly(users, nil, false); err != nil {
		return false, err
	}
	if now, ok := f.Parties.Get(p.ID); ok && now.Seat != noSeat {
		return false, nil
	}
	if ev.Request != nil {
		f.Run.AnswerFirst(ev, mcptt.StatusForbidden)
	}
	return true, nil
}

// reviewOnAnswer reviews a user who accepts an invitation, if the affiliation behind it is not to be found:
// one that has expired meanwhile was reported to nobody. It reports whether the party's leg has closed.
func (f *Focus) reviewOnAnswer(p *Party, ev mcptt.Event) (gone bool, err error) {
	if p.Seat != seatInvited || p.isPeer() || ev.Response == nil || !ev.Response.Status.Success() {
		return false, nil
	}
	own, err := f.Run.UserAffiliations(p.User)
	if err == nil && (engine.AffiliatedTo(own, f.Group, p.Client) || engine.AffiliatedTo(own, p.Constituent, p.Client)) {
		return false, nil
	}
	err = f.reviewQuietly([]mcptt.UserID{p.User}, nil, false)
	_, kept := f.Parties.Get(p.ID)
	return !kept, err
}

// review acts on what was gathered: it removes who may not stay, and with invite calls in who is due.
func (f *Focus) review(found *facts, invite bool) error {
	if refusal := engine.AsRefusal(usable("group", found.doc)); refusal != nil {
		f.Run.Withdrawn(refusal)
		f.release(engine.ByAdministrator())
		return nil
	}
	if kind := found.doc.CallKind(); f.MaxUsers != found.doc.MaxParticipants || f.Floor.Kind != kind {
		f.MaxUsers, f.Floor.Kind = found.doc.MaxParticipants, kind
		f.noted()
	}
	if err := f.reviewPeers(found.doc); err != nil {
		return err
	}
	keys := slices.Sorted(maps.Keys(found.users))
	for _, key := range keys {
		if f.forgetLeavers(key, func(d Device) bool { return !slices.ContainsFunc(found.users[key].affiliations, d.under) }) {
			f.noted()
		}
		for _, p := range f.seatsOf(key) {
			if err := f.reviewSeat(p.ID, found.users[key], found); err != nil {
				return err
			}
		}
	}
	f.reviewSubscriptions(found)
	if !invite || !f.Live() {
		return nil
	}
	for _, key := range keys {
		f.repeatMissed(key)
	}
	return f.inviteLate(found, keys)
}

// noted makes a Decision that only changes the call's state say so.
func (f *Focus) noted() {
	if f.Run.Decision.Clause == "" {
		f.Run.At(engine.ClauseEntitlement, "noted")
	}
}

func (f *Focus) reviewSeat(leg mcptt.LegID, user *userFacts, found *facts) error {
	if !f.Live() {
		return nil
	}
	p := f.Party(leg)
	if user.document == nil && !p.Listed && found.foreign && p.Outgoing {
		return nil // a partner has disclosed this member, and we hold no document that could
	}
	seat := &seatReview{Run: new(engine.Run), p: p, userFacts: user, invitable: f.invitable(user, found)}
	if refusal := engine.AsRefusal(stayingSteps.Run(seat)); refusal != nil {
		f.Run.Withdrawn(refusal)
		if refusal.Step == "affiliation" {
			return f.remove(p, engine.Barred, nil)
		}
		return f.remove(p, engine.Barred, engine.ByAdministrator())
	}
	before := *p
	if err := f.reviewRights(p, user.member); err != nil {
		return err
	}
	if a, is := user.affiliationOf(p.Client); is {
		p.Since = a.Since.UTC()
		if p.Leased && !a.Expires.IsZero() && a.Expires.Sub(found.now) < engine.Lease/2 {
			a.Expires = found.now.Add(engine.Lease)
			f.Run.Update(mcptt.Put, a)
		}
	}
	if user.withdrawn[p.HeldAlias] {
		p.Alias, p.HeldAlias = "", engine.HeldAlias{}
		f.changed(p.User, 0)
	}
	if *p != before {
		f.Put(p)
		f.noted()
	}
	return nil
}

// reviewPeers parts from a system that is no longer a partner, and from a group that is no longer a constituent.
func (f *Focus) reviewPeers(doc *mcptt.Group) error {
	env := f.Run.Env
	for _, leg := range f.Peers {
		if !f.Live() {
			break
		}
		p := f.Party(leg)
		stays := slices.ContainsFunc(doc.Constituents, p.Constituent.Equal)
		if leg == f.Partner.Leg {
			stays = p.Function.Equal(env.Identities.Group) ||
				slices.ContainsFunc(env.Partners, func(partner mcptt.Partner) bool { return partner.Identity.Equal(p.Function) })
		}
		if stays {
			continue
		}
		f.Run.Withdrawn(engine.Refuse("peer", mcptt.StatusForbidden, 0, "the other function's group or system no longer belongs to this call"))
		if err := f.remove(p, engine.Barred, engine.ByAdministrator()); err != nil {
			return err
		}
	}
	return nil
}

func (f *Focus) reviewSubscriptions(found *facts) {
	for leg, s := range f.Subscriptions.All() {
		if user := found.users[s.User.Key()]; s.Peer == 0 && user != nil && !user.allows(mcptt.GroupAllowConferenceState) {
			f.Run.At(engine.ClauseEntitlement, cmp.Or(f.Run.Decision.Step, "subscription"))
			f.terminate(leg, s, "rejected", nil)
		}
	}
}
