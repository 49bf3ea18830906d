package conference

import (
	"errors"
	"slices"
	"time"

	"github.com/mcptt-go/engines/internal/pmap"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The timers of a whole call (annex B).
const (
	tng1 mcptt.TimerName = "TNG1" // the wait for required members
	tng2 mcptt.TimerName = "TNG2" // the group's emergency
	tng3 mcptt.TimerName = "TNG3" // the call
)

// Open begins a call for the group, under a new session identity made from service.
// Legs of the group's previous call that have yet to close stay beside it.
func (f *Focus) Open(doc *mcptt.Group, service mcptt.URI) error {
	id, err := f.Run.NewID()
	if err != nil {
		return err
	}
	return f.open(doc, service, engine.SessionIdentity(service, id))
}

func (f *Focus) open(doc *mcptt.Group, service mcptt.URI, identity mcptt.SessionID) error {
	f.ID = doc.ID.CallID()
	f.Run.Call = f.ID
	f.Session = Session{
		Identity: identity, Service: service, Group: doc.ID, Type: TypeOf(doc),
		MaxUsers: doc.MaxParticipants, MaxDuration: doc.MaxDuration, Floor: Floor{Kind: doc.CallKind()},
	}
	if err := errors.Join(f.loadAlarms(), f.setLapse(time.Time{})); err != nil {
		return err
	}
	return f.renew()
}

func (f *Focus) record() mcptt.Session {
	return mcptt.Session{Identity: f.Identity, Kind: mcptt.GroupCallSession, Call: f.ID, Group: f.Group}
}

func (f *Focus) renew() (err error) {
	record := f.record()
	record.Expires, err = f.Run.Renew()
	f.Run.Update(mcptt.Put, record)
	return err
}

// runLimitTimer keeps the right one of TNG2 and TNG3 running. An emergency suspends TNG3, and so does
// a partner's control; it then starts again from the beginning.
func (f *Focus) runLimitTimer() error {
	var name mcptt.TimerName
	switch {
	case !f.Urgency.Until.IsZero():
		name = tng2
	case f.Urgency.Priority != mcptt.Emergency && f.Partner.Leg == 0 && f.MaxDuration > 0:
		name = tng3
	}
	if name == f.Limit {
		return nil
	}
	f.stopLimitTimer()
	f.Limit = name
	switch name {
	case tng2:
		now, err := f.Run.Now()
		f.Run.StartTimer(mcptt.Timer{Name: tng2}, f.Urgency.Until.Sub(now))
		return err
	case tng3:
		f.Run.StartTimer(mcptt.Timer{Name: tng3}, f.MaxDuration)
	}
	return nil
}

func (f *Focus) stopLimitTimer() {
	if f.Limit != "" {
		f.Run.StopTimer(mcptt.Timer{Name: f.Limit})
		f.Limit = ""
	}
}

// onTimer ignores a timer that was stopped while it expired.
func (f *Focus) onTimer(name mcptt.TimerName) error {
	switch {
	case name == engine.TimerRenew && f.Live():
		return f.renew()
	case name == timerReview && f.Reviewing:
		f.Reviewing = false
		return f.reviewQuietly(nil, []mcptt.GroupID{f.Group}, true)
	case name == tng1 && f.Setup.Timing:
		f.Setup.Timing, f.Setup.Missing, f.Setup.Required = false, true, 0
	case name == tng2 && f.Limit == tng2:
		f.Run.At(clauseTimers, mcptt.Step(tng2))
		f.Limit = ""
		return f.onTNG2()
	case name == tng3 && f.Limit == tng3:
		f.Limit = ""
		f.releaseFor(mcptt.Step(tng3))
	}
	return f.onNewsTimer(name)
}

// onControl releases a prearranged call of our own in which nobody speaks any more.
func (f *Focus) onControl(c *mcptt.Control) {
	if c.Kind == mcptt.ControlInactivity && f.Type == mime.Prearranged && f.Partner.Leg == 0 && f.Setup.Leg == 0 {
		f.releaseFor("T4")
	}
}

// tooFewLeft reports whether too few are left. A prearranged call needs two, or one and the hope of
// a second. That a chat call goes on for one is our choice: its first participant was alone too.
func (f *Focus) tooFewLeft() bool {
	if f.Type == mime.Chat {
		return f.UsersPresent == 0 && f.Partner.Leg == 0 && (!f.onlyJoinsConstituents() || !slices.ContainsFunc(f.Peers, f.mayHaveUsers))
	}
	return f.Present == 0 || f.Present == 1 && f.Invited == 0
}

// onlyJoinsConstituents is true for a temporary group's chat call whose users, if any, are all in its
// constituents' calls. Those stay even while they are empty, so only their rosters tell when to end.
func (f *Focus) onlyJoinsConstituents() bool {
	return f.Type == mime.Chat && f.UsersPresent == 0 && f.Partner.Leg == 0 && len(f.Peers) > 1
}

func (f *Focus) mayHaveUsers(peer mcptt.LegID) bool {
	for _, w := range f.Watches.All() {
		if w.Peer == peer {
			return !w.Known || w.Users.Len() > 0
		}
	}
	p, _ := f.Parties.Get(peer)
	return !p.Watched
}

func (f *Focus) releaseFor(step mcptt.Step) {
	if f.Run.Decision.Action == mcptt.Continue {
		f.Run.At(clauseRelease, step)
	}
	f.release(nil)
}

// release ends the call. Only its group's emergency and alerts, the news of them, and legs that
// cannot close yet outlast it.
func (f *Focus) release(farewell *mime.Info) {
	r := f.Run
	closing := map[mcptt.LegID]*Party{}
	for id, party := range f.Parties.All() {
		p := *party
		f.briefParting(&p)
		p.HangUp(r, farewell)
		if p.State != engine.Closed {
			closing[id] = &Party{Leg: p.Leg}
		}
	}
	f.Parties = pmap.Map[mcptt.LegID, *Party]{}.With(closing)
	for leg, s := range f.Subscriptions.All() {
		f.terminate(leg, s, "noresource", nil)
	}
	for leg, w := range f.Watches.All() {
		f.unwatch(leg, w)
	}
	f.endSetup()
	f.stopLimitTimer()
	if f.Reviewing {
		r.StopTimer(mcptt.Timer{Name: timerReview})
	}
	r.StopTimer(mcptt.Timer{Name: engine.TimerRenew})
	r.Update(mcptt.Delete, f.record())
	f.stopNewsTimer(timerRecount, &f.News.Recounting)
	f.dropCarriers()
	_ = f.setLapse(f.Urgency.Until) // the call has read the clock before
	f.Session = Session{}
}
