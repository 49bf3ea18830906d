package participating

import (
	"errors"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// deviceSteps checks that a device may still hold anything here. Like callSteps it is our own
// policy: the standard checks when a call begins, and is silent on later.
var deviceSteps = engine.Steps[*review]{
	{Step: "log-on", Do: (*review).loggedOn},
	{Step: "profile", Do: (*review).enabled},
}

// callSteps checks that the user may still have a private call. A group's focus checks its own calls.
var callSteps = engine.Steps[*review]{
	{Step: "right", Do: (*review).mayPlace},
	{Step: "right", Do: (*review).mayTake},
	{Step: "alias", Do: (*review).holdsAlias},
}

var timerReview = mcptt.Timer{Name: "review"}

// reviewRetry is how soon a review that the stores have failed is made again.
const reviewRetry = 10 * time.Second

// grounds is what a call was granted on, beyond its callDetails. It is zero for a call
// that was encoded without, whose rights are then not checked again.
type grounds struct {
	Known bool `json:"known,omitempty"`
	// Redirected says that the call follows a transfer or forwarding, so the users' lists do not apply.
	Redirected bool `json:"redirected,omitempty"`
	// Ambient is the right that an ambient listening call needs.
	Ambient mcptt.Right `json:"ambient,omitempty"`
	// Alias is the functional alias under which the user calls or is called.
	Alias engine.HeldAlias `json:"alias,omitzero"`
	// Constituent is all that a group call may have: see disclosedSteps.
	Constituent mcptt.GroupID `json:"constituent,omitempty"`
}

// review is one device's entitlement on its way through the checks.
type review struct {
	*engine.Run
	s *state

	// latest is the device's log-on as it stands now.
	latest  device
	profile *mcptt.Profile
}

// reviewQuietly is review for an event that must be served even if the stores fail.
func (s *state) reviewQuietly(r *engine.Run) error {
	err := s.review(r)
	if _, failed := errors.AsType[lookupFailure](err); !failed {
		return err
	}
	now, err := r.Now()
	s.Device.Expires = now.Add(reviewRetry)
	return err
}

// lookupFailure is a review that could not tell, and has left the device at hand as it was.
type lookupFailure struct{ error }

func (f lookupFailure) Unwrap() error { return f.error }

// review ends what each device of the call is no longer entitled to.
func (s *state) review(r *engine.Run) error {
	legs := []mcptt.LegID{s.Client.ID}
	for _, b := range s.Branches {
		legs = append(legs, b.Leg.ID)
	}
	for _, leg := range legs {
		if s.turnTo(leg); s.Client.ID == leg && s.holds() {
			if err := s.reviewDevice(r); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *state) reviewDevice(r *engine.Run) error {
	v := &review{Run: r, s: s}
	err := deviceSteps.Run(v)
	if refusal := engine.AsRefusal(err); refusal != nil {
		r.Withdrawn(refusal)
		return s.expel(r, refusal.Step == "profile")
	}
	if err == nil && s.Network.Active() && s.Call.Grounds.Known {
		err = callSteps.Run(v)
	}
	if err == nil && s.Network.Active() && s.Call.Grounds.Constituent != "" {
		err = disclosedSteps.Run(v)
	}
	if refusal := engine.AsRefusal(err); refusal != nil {
		if r.Withdrawn(refusal); s.Call.Grounds.Constituent != "" && len(s.Branches) > 0 { // an affiliation is one device's
			return s.expel(r, true)
		}
		s.endCallFor(r, engine.Barred)
	} else if err != nil {
		return lookupFailure{err}
	}
	return s.follow(r, v.latest)
}

func (v *review) loggedOn(step mcptt.Step) error {
	bindings, err := v.Bindings(v.s.User)
	if err != nil {
		return err
	}
	d := v.s.Device
	if !slices.ContainsFunc(bindings, func(b mcptt.Binding) bool { return d.is(b) && (d.Public == "" || d.Public.Equal(b.Public)) }) {
		return engine.Refuse(step, mcptt.StatusForbidden, 0, "the device is no longer logged on as this user")
	}
	if d.Public != "" {
		v.latest = deviceOf(slices.MinFunc(those(bindings, d.is), engine.NewestFirst))
	}
	return nil
}

func (v *review) enabled(step mcptt.Step) (err error) {
	if v.profile, err = v.Profile(v.s.User); err != nil {
		return err
	}
	return engine.Enabled(step, 0, v.profile)
}

func (v *review) mayPlace(step mcptt.Step) error {
	call := &v.s.Call
	if call.Terminating {
		return nil
	}
	o := &origination{Run: v.Run, profile: v.profile, asked: call.Type, info: call.asAsked(), targets: []mcptt.URI{call.Called}}
	if right := call.Grounds.Ambient; right != "" {
		return errors.Join(o.needs(step, true, right, 0, "the caller may not make this ambient listening call"), o.mayCallTarget(step))
	}
	return errors.Join(o.mayCallPrivately(step), o.mayCallFirstToAnswer(step), o.mayCallTarget(step))
}

func (v *review) mayTake(step mcptt.Step) error {
	if !v.s.Call.Terminating {
		return nil
	}
	t := &termination{Run: v.Run, profile: v.profile, info: v.s.Call.asAsked()}
	return errors.Join(t.mayBeCalled(step), t.mayBeCalledByUser(step))
}

// holdsAlias ends a call whose other side takes the user for somebody they no longer are.
// An emergency goes on: help that has been reached is worth more than its name.
func (v *review) holdsAlias(step mcptt.Step) error {
	if v.s.Call.Priority == mcptt.Emergency {
		return nil
	}
	withdrawn, err := v.AliasWithdrawn(v.s.User, v.s.Call.Grounds.Alias)
	if withdrawn {
		return engine.Refuse(step, mcptt.StatusForbidden, 0, "the user no longer holds the call's functional alias")
	}
	return err
}
