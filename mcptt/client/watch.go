package client

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// topic is what a subscription, and the publications that it proves, are about.
type topic string

const (
	topicGroups   topic = "affiliations"
	topicAliases  topic = "aliases"
	topicSettings topic = "settings"
)

// topics has what differs between them. All these clauses are second-hand.
var topics = map[topic]struct {
	event                     string
	document                  mime.Type
	subscribe, publish        mcptt.Clause
	granted, removed, refused mcptt.NoticeKind
}{
	topicGroups: {
		"presence", mime.TypePresence, "9.2.1.3", "9.2.1.2",
		mcptt.NoticeAffiliated, mcptt.NoticeDeaffiliated, mcptt.NoticeAffiliationRefused,
	},
	topicAliases: {
		"presence", mime.TypePresence, "9A.2.1.3", "9A.2.1.2",
		mcptt.NoticeAliasActivated, mcptt.NoticeAliasDeactivated, mcptt.NoticeAliasRefused,
	},
	topicSettings: {event: "poc-settings", document: mime.TypeSettings, subscribe: "7.2.4"},
}

func (t topic) event() mcptt.Field { return mcptt.Field{Name: "Event", Value: topics[t].event} }

const (
	// timerWatch waits for a response, for a NOTIFY that is due, or for the next SUBSCRIBE.
	timerWatch mcptt.TimerName = "watch"
	// timerPublish waits for a response, for its proof, or for the next PUBLISH.
	timerPublish mcptt.TimerName = "publish"
)

// watch follows one topic of one user at the server, and asks for changes to it.
//
// The client keeps no list of its own wishes. It keeps what the server last notified, and the
// user's changes until they are settled; each PUBLISH is the one with the other applied. So it
// never undoes what a dispatcher or the server has done. There are watches only while there is a
// log-on. Their slices are replaced, never changed, since a clone shares them.
type watch struct {
	// ID names its timers. It is no leg on the wire.
	ID    mcptt.LegID `json:"id"`
	Topic topic       `json:"topic"`
	// User is empty for the user's own state.
	User mcptt.UserID `json:"user,omitempty"`

	Dialog watchDialog `json:"dialog,omitzero"`
	// Unwanted says that the subscription is to end.
	Unwanted bool `json:"unwanted,omitempty"`
	// Refused says that the server would not notify, so changes go without proof.
	Refused  bool `json:"refused,omitempty"`
	Failures int  `json:"failures,omitempty"`

	Entries []entry `json:"entries,omitempty"`
	// Clients are those of another user that the server lists.
	Clients []mcptt.ClientID `json:"clients,omitempty"`
	// Modes are the answer modes of the user's clients.
	Modes []clientMode `json:"modes,omitempty"`

	// Queued are the changes that are yet to be published, one at most for each entry.
	Queued      []wish      `json:"queued,omitempty"`
	Publication publication `json:"publication,omitzero"`
	ETag        string      `json:"etag,omitempty"`
	RenewAt     time.Time   `json:"renew_at,omitzero"`
	// Setbacks counts the PUBLISHes that have failed in a row. Resting says that the next one waits.
	Setbacks int  `json:"setbacks,omitempty"`
	Resting  bool `json:"resting,omitempty"`
}

// watchDialog is a watch's subscription. Leg is zero if there is none.
type watchDialog struct {
	Leg    mcptt.LegID `json:"leg"`
	Target mcptt.URI   `json:"target"`
	// Asking says that a SUBSCRIBE has no final response, Ending that it was the last.
	Asking bool `json:"asking,omitempty"`
	Ending bool `json:"ending,omitempty"`
	// Notified says that a NOTIFY has come, so that the watch knows the state.
	Notified bool `json:"notified,omitempty"`
	// Seconds is how long the subscription was granted for.
	Seconds uint32 `json:"seconds,omitempty"`
}

// item is a group of a client, or an alias. Client is empty in the user's own watches.
type item struct {
	Client mcptt.ClientID `json:"client,omitempty"`
	ID     mcptt.URI      `json:"id"`
}

func (i item) is(other item) bool { return sameClient(i.Client, other.Client) && i.ID.Equal(other.ID) }

// entry is an item that the server has. It is not Confirmed while the server is still at work on it.
type entry struct {
	item
	Confirmed bool `json:"confirmed,omitempty"`
}

// wish is a change that the user has asked for.
type wish struct {
	item
	Add      bool `json:"add,omitempty"`
	TakeOver bool `json:"take_over,omitempty"`
}

type clientMode struct {
	Client mcptt.ClientID   `json:"client"`
	Mode   mcptt.AnswerMode `json:"mode"`
}

func find[T interface{ is(item) bool }](list []T, wanted item) (found T, ok bool) {
	if i := slices.IndexFunc(list, func(t T) bool { return t.is(wanted) }); i >= 0 {
		return list[i], true
	}
	return found, false
}

func without[T interface{ is(item) bool }](list []T, unwanted item) []T {
	return slices.DeleteFunc(slices.Clone(list), func(t T) bool { return t.is(unwanted) })
}

func (w *watch) own() bool { return w.User == "" }

func (w *watch) timer(name mcptt.TimerName) mcptt.Timer { return mcptt.Timer{Name: name, Leg: w.ID} }

func (w *watch) has(leg mcptt.LegID) bool {
	return leg == w.ID || leg == w.Dialog.Leg || leg == w.Publication.Leg
}

func (r *run) userOf(w *watch) mcptt.URI { return mcptt.URI(cmp.Or(w.User, r.env.User)) }

func (s *state) watchOf(about topic, user mcptt.UserID) *watch {
	for _, w := range s.Watches {
		if w.Topic == about && !w.Unwanted && (w.User == user || w.User.Equal(user)) {
			return w
		}
	}
	return nil
}

func (s *state) addWatch(about topic, user mcptt.UserID) *watch {
	w := &watch{ID: s.newLeg(), Topic: about, User: user}
	s.Watches = append(s.Watches, w)
	return w
}

// onWatch takes an event for one of a watch's legs or timers.
func (r *run) onWatch(w *watch, ev mcptt.Event) error {
	resp := ev.Response
	switch {
	case ev.Timer == w.timer(timerWatch):
		return r.onWatchTimer(w)
	case ev.Timer == w.timer(timerPublish):
		return r.onPublishTimer(w)
	case ev.Request != nil && ev.Leg == w.Dialog.Leg:
		return r.onWatchNotify(w, ev.Request)
	case resp == nil || resp.Status.Provisional():
	case ev.Leg == w.Publication.Leg:
		return r.onPublishAnswered(w, resp)
	case ev.Leg == w.Dialog.Leg && w.Dialog.Asking:
		return r.onWatchAnswered(w, resp)
	}
	return r.Stray(ev)
}

// suspend ends all that a watch has under way, without a word to the server. It keeps the changes.
func (r *run) suspend(w *watch) {
	r.closeDialog(w)
	r.withdraw(w)
	r.StopTimer(w.timer(timerPublish))
	w.Resting = false
}

func (r *run) closeDialog(w *watch) {
	if w.Dialog.Leg != 0 {
		r.Closed(w.Dialog.Leg)
	}
	w.Dialog = watchDialog{}
	r.StopTimer(w.timer(timerWatch))
}

func (r *run) dropWatch(w *watch) {
	r.suspend(w)
	r.s.Watches = slices.DeleteFunc(r.s.Watches, func(other *watch) bool { return other == w })
}

// askAgain turns what the user had into changes, after the server has lost it.
func (w *watch) askAgain() {
	if !w.own() {
		return
	}
	var wishes []wish
	for _, e := range w.Entries {
		if _, changing := find(w.Publication.Wishes, e.item); !changing {
			wishes = append(wishes, wish{item: e.item, Add: true})
		}
	}
	w.requeue(wishes)
	w.Entries, w.ETag, w.RenewAt = nil, "", time.Time{}
}

// requeue puts earlier changes back, but for those that a later one has overruled.
func (w *watch) requeue(earlier []wish) {
	w.Queued = append(slices.DeleteFunc(slices.Clone(earlier), func(c wish) bool {
		_, overruled := find(w.Queued, c.item)
		return overruled
	}), w.Queued...)
}

// tellOf gives a notice about an item.
func (r *run) tellOf(w *watch, i item, n mcptt.Notice) {
	if n.Peer, n.Client = w.User, i.Client; w.Topic == topicAliases {
		n.Alias = mcptt.AliasID(i.ID)
	} else {
		n.Group = mcptt.GroupID(i.ID)
	}
	r.notify(n)
}

// refuseAll reports changes that will not be made.
func (r *run) refuseAll(w *watch, wishes []wish, cause mcptt.Notice) {
	cause.Kind = topics[w.Topic].refused
	for _, c := range wishes {
		r.tellOf(w, c.item, cause)
	}
}
