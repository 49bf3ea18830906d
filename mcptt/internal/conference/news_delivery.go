package conference

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// This file sends the MESSAGEs that are owed, and tries those again that fail.

const clauseNotification mcptt.Clause = "6.3.3.1.11"

// The timers of a Ledger.
const (
	timerNotification mcptt.TimerName = "notification" // one MESSAGE's answer, or the pause after its failure
	timerCarriers     mcptt.TimerName = "carriers"
	timerRecount      mcptt.TimerName = "recount"
	timerLinger       mcptt.TimerName = "linger"
	timerLapse        mcptt.TimerName = "TNG2-without-call"
)

const (
	// carrierWait is how long an INVITE may take to show that it has arrived.
	carrierWait = 5 * time.Second
	// The pause between two tries doubles up to longestPause. After mostTries, which take twenty
	// minutes at least, the device counts as out of reach until its user next changes.
	longestPause = 30 * time.Second
	mostTries    = 45
)

// deliver follows every event. It sends what has become due, and clears a ledger that is done.
// Items up to lastOld are from earlier events.
func (f *Focus) deliver(lastOld int) {
	for i := 0; i < len(f.due); i++ {
		all, _ := f.News.Listeners.Get(f.due[i])
		for _, l := range all {
			switch {
			case len(l.Owed) == 0 || l.busy():
			case l.Owed[0] > lastOld && !f.departed: // a seat that is gone may have been the only ground
				f.notifyListener(l)
			default:
				f.notifyIfStillListening(l)
			}
		}
	}
	n := &f.News
	if n.Group == "" || n.Items.Len() > 0 {
		return
	}
	f.stopNewsTimer(timerCarriers, &n.Carrying)
	if f.Live() && len(f.Alarms) == 0 {
		f.stopNewsTimer(timerRecount, &n.Recounting)
	}
	if (!f.Live() || len(f.Alarms) == 0) && !n.Recounting && !n.Lingering && n.Lapse.IsZero() {
		*n = Ledger{}
	}
}

func (f *Focus) stopNewsTimer(name mcptt.TimerName, runs *bool) {
	if *runs {
		*runs = false
		f.Run.StopTimer(mcptt.Timer{Name: name})
	}
}

// notifyListener sends the first thing that a listener is owed (6.3.3.1.11, .12 and .20). A linked
// group gets the same, with its own identity where a member's would be.
func (f *Focus) notifyListener(l listener) {
	n, _ := f.News.Items.Get(l.Owed[0])
	ids, group := &f.Run.Env.Identities, mcptt.URI(f.News.Group)
	info := &mime.Info{
		RequestURI: mcptt.URI(l.User), ClientID: l.Client, CallingGroup: group, CallingUser: mcptt.URI(n.User), CallingAlias: n.Alias,
		Emergency: n.Emergency, Alert: n.Alert, OriginatedBy: originatedBy(n.AlertOf, n.User), Organisation: n.Organisation,
	}
	from := cmp.Or(ids.Group, ids.NonControlling)
	switch {
	case l.Peer.Above:
		from, info.RequestURI, info.CallingGroup, info.AssociatedGroup = ids.NonControlling, mcptt.URI(l.Peer.Group), "", group
	case !l.Peer.none():
		info.RequestURI = mcptt.URI(l.Peer.Group)
	case n.Under != "":
		info.CallingGroup, info.AssociatedGroup = mcptt.URI(n.Under), group
	}
	if n.Receipt && n.Alert != mime.Absent {
		info.AlertReceived = mime.True
	}
	if n.Receipt && n.Emergency != mime.Absent {
		info.EmergencyReceived = mime.True
	}
	message := engine.Message(from, l.Function)
	message.Body = mime.Body{Info: info, Location: n.Location}
	l.Leg, l.Changed = f.newLeg(), false
	f.News.Legs = f.News.Legs.Set(l.Leg, l.key())
	f.Run.Send(l.Leg, message)
	f.Run.StartTimer(mcptt.Timer{Name: timerNotification, Leg: l.Leg}, engine.TransactionTimeout)
	f.keep(l)
}

func (f *Focus) onNotification(key string, ev mcptt.Event) error {
	leg := engine.LegOf(ev)
	all, _ := f.News.Listeners.Get(key)
	i := slices.IndexFunc(all, func(l listener) bool { return l.Leg == leg })
	if i < 0 || ev.Request != nil {
		return f.Run.Stray(ev)
	}
	l, status := all[i], mcptt.StatusRequestTimeout
	switch {
	case ev.Response != nil && (l.Resting || ev.Response.Status.Provisional()):
		return nil
	case ev.Response != nil:
		status = ev.Response.Status
	case l.Resting:
		f.Run.At(clauseNotification, "retry")
		f.stopAsking(&l)
		f.keep(l)
		return nil
	}
	f.Run.Closed(leg)
	switch l.Tries++; {
	case status.Success():
		f.Run.At(clauseNotification, "200")
		f.stopAsking(&l)
		f.heard(&l)
	case l.Changed:
		f.Run.At(clauseNotification, "retry")
		f.stopAsking(&l)
	case !mayPass(status) || l.Tries >= mostTries:
		f.Run.At(clauseNotification, "unreachable")
		f.stopAsking(&l)
		f.giveUp(l, status)
		return nil
	default:
		f.Run.At(clauseNotification, "retry")
		f.rest(&l)
	}
	f.keep(l)
	return nil
}

// giveUp lets a listener that is there, but cannot read one MESSAGE, go on to the next.
func (f *Focus) giveUp(l listener, status mcptt.Status) {
	if status != mcptt.StatusBadRequest && status != mcptt.StatusUnsupportedMediaType {
		f.forget(l)
		return
	}
	f.heard(&l)
	f.keep(l)
}

// mayPass tells a failure on the way from a device that is logged off, barred or unable.
func mayPass(s mcptt.Status) bool {
	return s == mcptt.StatusRequestTimeout || s == mcptt.StatusTemporarilyUnavailable || s == mcptt.StatusBusyHere || s/100 == 5
}

func (f *Focus) rest(l *listener) {
	l.Resting = true
	f.Run.StartTimer(mcptt.Timer{Name: timerNotification, Leg: l.Leg}, min(time.Second<<min(max(l.Tries-1, 0), 5), longestPause))
}

func (f *Focus) stopAsking(l *listener) {
	f.Run.StopTimer(mcptt.Timer{Name: timerNotification, Leg: l.Leg})
	f.News.Legs = f.News.Legs.Delete(l.Leg)
	l.Leg, l.Resting, l.Changed = 0, false, false
}

// notifyIfStillListening is for news that has waited: who has since left the group must not get it,
// least of all a location. A store that fails counts as a failed try.
func (f *Focus) notifyIfStillListening(l listener) {
	switch listens, err := f.stillListens(&l); {
	case listens:
		f.notifyListener(l)
	case err != nil && l.Tries < mostTries:
		l.Tries, l.Leg = l.Tries+1, f.newLeg()
		f.News.Legs = f.News.Legs.Set(l.Leg, l.key())
		f.rest(&l)
		f.keep(l)
	default:
		f.forget(l)
	}
}

// onNewsTimer ignores a timer that was stopped while it expired.
func (f *Focus) onNewsTimer(name mcptt.TimerName) error {
	switch n := &f.News; {
	case name == timerCarriers && n.Carrying:
		n.Carrying = false
		f.Run.At(clauseNotification, "uncarried")
		f.dropCarriers()
	case name == timerLinger:
		n.Lingering = false
	case name == timerRecount && n.Recounting:
		n.Recounting = false
		if err := f.attend(n.Group); err != nil {
			return err
		}
		return f.recount()
	case name == timerLapse && !n.Lapse.IsZero():
		return f.onLapse()
	}
	return nil
}
