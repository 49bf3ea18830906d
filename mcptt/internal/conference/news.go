package conference

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/internal/pmap"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Every start and end of an emergency or alert is owed to each listener until it has answered for
// it. An INVITE or re-INVITE that says the same may carry it. Whatever none carries goes in a MESSAGE
// (6.3.3.1.11), one at a time and in order, so that an end never overtakes its start. The standard
// has that MESSAGE; keeping account of it is our own policy.

// Ledger is what a group's listeners have yet to hear. It outlasts the call, and is zero when there
// is no call and nothing is left to do.
//
// Each number in a listener's Owed is in Items, whose Owed counts those listeners. So a listener
// costs a few numbers however large a location is, and an empty Items says that nobody waits.
type Ledger struct {
	Group     mcptt.GroupID                `json:"group"`
	LastItem  int                          `json:"last_item,omitempty"`
	Items     pmap.Map[int, item]          `json:"items,omitzero"`
	Listeners pmap.Map[string, []listener] `json:"listeners,omitzero"`
	// Legs leads from each listener's Leg to its key.
	Legs pmap.Map[mcptt.LegID, string] `json:"legs,omitzero"`

	// These say that timerCarriers, timerRecount and timerLinger run, and when timerLapse expires.
	Carrying   bool      `json:"carrying,omitempty"`
	Recounting bool      `json:"recounting,omitempty"`
	Lingering  bool      `json:"lingering,omitempty"`
	Lapse      time.Time `json:"lapse,omitzero"`
	// LapseShared is the temporary group that is to hear of that too, since the record will be gone.
	LapseShared Link `json:"lapse_shared,omitzero"`
}

type item struct {
	news
	Owed int `json:"owed"`
}

// news is one start or end of an emergency, an alert or both.
type news struct {
	// User raised or cancelled it. AlertOf is whose alert was cancelled.
	User      mcptt.UserID   `json:"user,omitempty"`
	Alias     mcptt.URI      `json:"alias,omitempty"`
	AlertOf   mcptt.UserID   `json:"alert_of,omitempty"`
	Emergency mime.Flag      `json:"emergency,omitempty"`
	Alert     mime.Flag      `json:"alert,omitempty"`
	Location  *mime.Location `json:"location,omitempty"`
	// Organisation is that of a user who raises an alert.
	Organisation string `json:"organisation,omitempty"`
	// Under is the temporary group that it is about, if not ours.
	Under mcptt.GroupID `json:"under,omitempty"`
	// Receipt answers the listener's own MESSAGE (6.3.3.1.20).
	Receipt bool `json:"receipt,omitempty"`
}

func (a alarm) news() news {
	n := news{User: a.User, Alias: a.Alias, Location: a.Location, Organisation: a.Organisation, Under: a.From.temporary()}
	if a.Priority == mcptt.Emergency || a.Afar {
		n.Emergency = mime.True
	}
	if a.Alert {
		n.Alert = mime.True
	}
	return n
}

func (l Link) temporary() mcptt.GroupID {
	if l.Above {
		return l.Group
	}
	return ""
}

func (n news) withoutAlert() news {
	n.Alert, n.Location, n.Organisation = mime.Absent, nil, ""
	return n
}

func (n news) empty() bool { return n.Emergency == mime.Absent && n.Alert == mime.Absent }

// repeats reports whether n makes an earlier one needless.
func (n news) repeats(earlier news) bool {
	earlier.Location, earlier.Alias, earlier.Organisation = n.Location, n.Alias, n.Organisation
	return earlier == n
}

// listener is a member's device, or the function of a linked group.
type listener struct {
	User mcptt.UserID `json:"user,omitempty"`
	Device
	Peer Link `json:"peer,omitzero"`
	// Function takes its MESSAGEs.
	Function mcptt.URI `json:"function"`
	// Briefed says that it has been owed all that stands, under this affiliation.
	Briefed bool `json:"briefed,omitempty"`

	Owed []int `json:"owed,omitempty"`
	// The first of Owed is on its way in an INVITE on Carrier or in a MESSAGE on Leg, never in both.
	// With Resting, that MESSAGE has failed and its timer waits for the next try.
	Carrier mcptt.LegID `json:"carrier,omitempty"`
	Leg     mcptt.LegID `json:"leg,omitempty"`
	Resting bool        `json:"resting,omitempty"`
	Tries   int         `json:"tries,omitempty"`
	// Changed says that the user has changed since the MESSAGE left, so its refusal may be out of date.
	Changed bool `json:"changed,omitempty"`
}

func (l *listener) key() string {
	if l.Peer.none() {
		return l.User.Key()
	}
	return "group " + l.Peer.Group.Key() // no user's key has a space
}

func (l *listener) is(other *listener) bool {
	return l.Peer.is(other.Peer) && engine.SameClient(l.Client, other.Client)
}

func (l *listener) busy() bool { return l.Carrier != 0 || l.Leg != 0 }

// known returns the ledger's copy of a listener, or the listener as it is.
func (f *Focus) known(l listener) (_ listener, found bool) {
	all, _ := f.News.Listeners.Get(l.key())
	if i := slices.IndexFunc(all, func(other listener) bool { return other.is(&l) }); i >= 0 {
		return all[i], true
	}
	return l, false
}

// keep stores a listener, and has deliver look at it.
func (f *Focus) keep(l listener) {
	key := l.key()
	all, _ := f.News.Listeners.Get(key)
	all = slices.DeleteFunc(slices.Clone(all), func(other listener) bool { return other.is(&l) })
	f.News.Listeners = f.News.Listeners.Set(key, append(all, l))
	if len(l.Owed) > 0 && !l.busy() {
		f.due = append(f.due, key)
	}
}

// forget drops a listener that cannot be told. A change to its user briefs it afresh.
func (f *Focus) forget(l listener) {
	for _, n := range l.Owed {
		f.settle(n)
	}
	all, _ := f.News.Listeners.Get(l.key())
	if all = slices.DeleteFunc(slices.Clone(all), func(other listener) bool { return other.is(&l) }); len(all) == 0 {
		f.News.Listeners = f.News.Listeners.Delete(l.key())
	} else {
		f.News.Listeners = f.News.Listeners.Set(l.key(), all)
	}
}

// owe puts news at the end of what a listener is owed, in place of any that it repeats. That bounds
// the list however often an alert comes and goes.
func (f *Focus) owe(to listener, n news) {
	if n.empty() {
		return
	}
	l, _ := f.known(to)
	owed := make([]int, 0, len(l.Owed)+1)
	for i, number := range l.Owed {
		if earlier, _ := f.News.Items.Get(number); n.repeats(earlier.news) && (i > 0 || !l.busy()) {
			f.settle(number)
		} else {
			owed = append(owed, number)
		}
	}
	number := f.numbered[n]
	if number == 0 {
		if f.News.LastItem++; f.numbered == nil {
			f.numbered = map[news]int{}
		}
		number, f.numbered[n] = f.News.LastItem, f.News.LastItem
	}
	it, _ := f.News.Items.Get(number)
	f.News.Group, f.News.Items = f.Group, f.News.Items.Set(number, item{n, it.Owed + 1})
	l.Owed = append(owed, number)
	f.keep(l)
}

// settle counts one listener off an item.
func (f *Focus) settle(number int) {
	if it, _ := f.News.Items.Get(number); it.Owed > 1 {
		f.News.Items = f.News.Items.Set(number, item{it.news, it.Owed - 1})
	} else {
		f.News.Items = f.News.Items.Delete(number)
	}
}

// heard takes a listener's answer for the first thing that it is owed.
func (f *Focus) heard(l *listener) {
	f.settle(l.Owed[0])
	if l.Owed, l.Tries = l.Owed[1:], 0; len(l.Owed) == 0 {
		l.Owed = nil
	}
}

// listenerAt is the listener that a party would be.
func (f *Focus) listenerAt(p *Party) listener {
	return listener{User: p.User, Device: p.Device, Peer: f.linkOf(p), Function: p.Function}
}

// partyOf returns the listener's party, not to be changed, or nil.
func (f *Focus) partyOf(l *listener) *Party {
	if l.Peer.none() {
		return f.seatOfDevice(l.User.Key(), l.Client)
	}
	return f.peerAt(l.Peer)
}

// carry lets an INVITE that is about to leave stand for the MESSAGE that its party is owed next, if
// it says as much. It also reports true where nothing is owed that it could overtake.
func (f *Focus) carry(p *Party, info *mime.Info) bool {
	if f.News.Items.Len() == 0 {
		return true
	}
	l, _ := f.known(f.listenerAt(p))
	if len(l.Owed) == 0 {
		return true
	}
	if l.busy() || !f.saysNext(&l, info) {
		return false
	}
	l.Carrier = p.ID
	if f.keep(l); !f.News.Carrying {
		f.News.Carrying = true
		f.Run.StartTimer(mcptt.Timer{Name: timerCarriers}, carrierWait)
	}
	return true
}

func (f *Focus) saysNext(l *listener, info *mime.Info) bool {
	next, _ := f.News.Items.Get(l.Owed[0])
	return !next.Receipt && next.Emergency == info.Emergency && (next.Alert == mime.Absent || next.Alert == info.Alert) &&
		next.User.Key() == info.CallingUser.Key()
}

// carried takes the outcome of an INVITE on a party's leg: the request that its user was shown, or nil.
// That need not be the carrier, since a re-INVITE that has crossed the peer's gives way to a later one.
func (f *Focus) carried(p *Party, shown *mcptt.Request) {
	if f.News.Items.Len() == 0 {
		return
	}
	if l, _ := f.known(f.listenerAt(p)); l.Carrier == p.ID {
		if l.Carrier = 0; shown != nil && shown.Body.Info != nil && f.saysNext(&l, shown.Body.Info) {
			f.heard(&l)
		}
		f.keep(l)
	}
}

// dropCarriers leaves to MESSAGEs what no INVITE is known to have brought.
func (f *Focus) dropCarriers() {
	if f.News.Items.Len() == 0 {
		return
	}
	for _, all := range f.News.Listeners.All() {
		for _, l := range all {
			if l.Carrier != 0 {
				l.Carrier = 0
				f.keep(l)
			}
		}
	}
}
