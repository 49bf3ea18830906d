package conference

import (
	"context"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// A group's alarms need attention while it has no call. Its State then has no Session between
// events, and ends as soon as its Ledger is done: the records alone say what stands.

// attend gives one event of a group without a call a Session that has only the group and its alarms.
func (f *Focus) attend(group mcptt.GroupID) error {
	if f.Live() {
		return nil
	}
	f.ID = group.CallID()
	f.Run.Call, f.Session = f.ID, Session{Group: group}
	return f.loadAlarms()
}

// leaveUnattended undoes attend.
func (f *Focus) leaveUnattended() error {
	if f.Live() || f.Group == "" {
		return nil
	}
	var err error
	if until := f.Urgency.Until; !until.IsZero() || f.News.Lapse.After(f.now()) { // one that is due has yet to be announced
		err = f.setLapse(until)
	}
	f.Session = Session{}
	return err
}

func (f *Focus) now() time.Time {
	now, _ := f.Run.Now() // attend has read the clock
	return now
}

// setLapse runs TNG2 for an emergency whose group has no call, or with zero stops it.
func (f *Focus) setLapse(at time.Time) error {
	f.News.LapseShared = Link{}
	for _, a := range f.Alarms.those(alarm.recorded) {
		if !at.IsZero() && !a.Shared.none() {
			f.News.LapseShared = a.Shared
		}
	}
	if at.Equal(f.News.Lapse) {
		return nil
	}
	if f.News.Group, f.News.Lapse = f.Group, at; at.IsZero() {
		f.Run.StopTimer(mcptt.Timer{Name: timerLapse})
		return nil
	}
	now, err := f.Run.Now()
	f.Run.StartTimer(mcptt.Timer{Name: timerLapse}, max(at.Sub(now), 0))
	return err
}

// onLapse announces the end of an emergency whose record has just expired.
func (f *Focus) onLapse() error {
	f.Run.At(clauseTimers, mcptt.Step(tng2))
	shared := f.News.LapseShared
	f.News.Lapse, f.News.LapseShared = time.Time{}, Link{}
	if err := f.attend(f.News.Group); err != nil || f.Alarms.inEmergency() {
		return err
	}
	return f.post(Cause{}, []Link{shared}, func(*listener) news { return news{Emergency: mime.False} })
}

// Alarmed returns a State, yet to take the change, for each group that the change concerns and
// that has an emergency or an alert.
func Alarmed(ctx context.Context, env *mcptt.Env, c mcptt.Change) ([]State, error) {
	r := new(engine.Run)
	if err := r.Start(ctx, env, ""); err != nil {
		return nil, err
	}
	groups, err := groupsIn(r, &c)
	if err != nil {
		return nil, err
	}
	var found []State
	for _, group := range groups {
		if all, _, err := recordedAlarms(r, group); err != nil {
			return nil, err
		} else if len(all) > 0 {
			found = append(found, State{ID: group.CallID(), News: Ledger{Group: group}})
		}
	}
	return found, nil
}

// onChangeWithoutCall may reach a State that has only legs left to close, and no longer knows its group.
func (f *Focus) onChangeWithoutCall(c *mcptt.Change) (err error) {
	groups := []mcptt.GroupID{f.News.Group}
	if f.News.Group == "" {
		if groups, err = groupsIn(f.Run, c); err != nil {
			return err
		}
	}
	i := slices.IndexFunc(groups, func(g mcptt.GroupID) bool { return g.CallID() == f.ID })
	if i < 0 {
		return nil
	}
	if err := f.attend(groups[i]); err != nil {
		return err
	}
	return f.briefChanged(c)
}

// groupsIn returns the groups that a change names, and those of the users that it names, each once.
func groupsIn(r *engine.Run, c *mcptt.Change) ([]mcptt.GroupID, error) {
	affiliations := slices.Clone(c.Affiliations)
	for _, user := range c.Users {
		own, err := r.UserAffiliations(user)
		if err != nil {
			return nil, err
		}
		affiliations = append(affiliations, own...)
	}
	groups := slices.Clone(c.Groups)
	for _, a := range affiliations {
		groups = append(groups, a.Group)
	}
	seen := map[string]bool{}
	return slices.DeleteFunc(groups, func(g mcptt.GroupID) bool {
		again := seen[g.Key()]
		seen[g.Key()] = true
		return again
	}), nil
}
