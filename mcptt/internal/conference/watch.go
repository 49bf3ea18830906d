package conference

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/pmap"
	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// maxWatched bounds the participants that one peer can make us remember.
const maxWatched = 10_000

// mostRewatches bounds the tries of a subscription on which the life of a call may depend.
const mostRewatches = 3

// watch is our subscription to a peer's conference events, on behalf of our own subscribers.
// We have not read 10.1.3.5.3, so its messages follow RFC 6665 and a client's SUBSCRIBE.
type watch struct {
	Peer   mcptt.LegID `json:"peer"`
	Target mcptt.URI   `json:"target"`
	// Asking says that our SUBSCRIBE has no final response, and Dialog that the peer has answered one.
	Asking bool `json:"asking,omitempty"`
	Dialog bool `json:"dialog,omitempty"`
	// Version is that of Users, once Known.
	Known   bool                         `json:"known,omitempty"`
	Version uint32                       `json:"version,omitempty"`
	Users   pmap.Map[string, remoteUser] `json:"users,omitzero"`
}

type remoteUser struct {
	ID       mcptt.URI           `json:"id"`
	Endpoint mcptt.URI           `json:"endpoint,omitempty"`
	Status   mime.EndpointStatus `json:"status,omitempty"`
	Alias    mcptt.URI           `json:"alias,omitempty"`
}

// watchPeers subscribes to each peer as soon as somebody else subscribes to us, or the call
// needs to know whether anybody is left.
func (f *Focus) watchPeers() error {
	for _, leg := range f.Peers {
		if p, _ := f.Parties.Get(leg); p.State == engine.Up && !p.Watched && (f.Subscribed(leg) || f.onlyJoinsConstituents()) {
			p = f.Party(leg)
			f.Watch(p)
			f.Put(p)
		}
	}
	return nil
}

// Subscribed reports whether anybody but this peer subscribes to the call.
func (f *Focus) Subscribed(peer mcptt.LegID) bool {
	for _, s := range f.Subscriptions.All() {
		if s.Peer != peer {
			return true
		}
	}
	return false
}

// Watch subscribes to the conference events at a peer's session identity.
func (f *Focus) Watch(p *Party) {
	p.Watched = true
	f.sendSubscribe(f.newLeg(), watch{Peer: p.ID, Target: p.Target}, p)
}

func (f *Focus) sendSubscribe(leg mcptt.LegID, w watch, peer *Party) {
	req := f.ownSubscribe(w, subscriptionSeconds)
	req.Body.Info = &mime.Info{RequestURI: mcptt.URI(cmp.Or(peer.Constituent, f.Partner.Group, f.Group)), CallingGroup: mcptt.URI(f.Group)}
	f.Run.Send(leg, req)
	f.Run.StartTimer(mcptt.Timer{Name: timerSubscription, Leg: leg}, engine.TransactionTimeout)
	w.Asking = true
	f.Watches = f.Watches.Set(leg, w)
}

func (f *Focus) ownSubscribe(w watch, seconds int) *mcptt.Request {
	return &mcptt.Request{Method: mcptt.MethodSubscribe, URI: w.Target, Header: mcptt.Header{
		{Name: "Event", Value: eventPackage}, {Name: "Accept", Value: string(mime.TypeConference)},
		{Name: "Expires", Value: strconv.Itoa(seconds)}, {Name: "Contact", Value: engine.Contact(f.Identity)},
		engine.AcceptMCPTT, engine.AcceptICSI, f.AssertedOn(w.Peer), engine.AssertedService,
	}}
}

func (f *Focus) onWatch(leg mcptt.LegID, w watch, ev mcptt.Event) error {
	f.Run.At(rfc6665, "4.1.2")
	resp := ev.Response
	switch {
	case ev.Request != nil:
		return f.onNotify(leg, w, ev.Request)
	case ev.Timer.Name == timerSubscription && !w.Asking:
		f.sendSubscribe(leg, w, f.Party(w.Peer))
	case ev.Timer.Name == timerSubscription:
		f.closeWatch(leg, w)
	case resp == nil || !w.Asking || resp.Status.Provisional():
	case resp.Status.Success():
		seconds, ok := sipsyntax.Seconds(resp.Header.Get("Expires"))
		if !ok {
			seconds = subscriptionSeconds
		}
		if seconds == 0 {
			f.closeWatch(leg, w)
			break
		}
		w.Asking = false
		w.confirm(resp.Header)
		f.Run.StartTimer(mcptt.Timer{Name: timerSubscription, Leg: leg}, time.Duration(min(seconds, subscriptionSeconds))*time.Second/2)
		f.Watches = f.Watches.Set(leg, w)
	default:
		f.closeWatch(leg, w)
	}
	return nil
}

func (w *watch) confirm(h mcptt.Header) {
	target, _ := h.Contact()
	w.Dialog, w.Target = true, cmp.Or(target, w.Target)
}

func (f *Focus) onNotify(leg mcptt.LegID, w watch, req *mcptt.Request) error {
	f.Run.At(rfc6665, "4.1.3")
	if err := engine.Readable(req, mcptt.MethodNotify); err != nil {
		return err
	}
	if _, err := readEvent("event", req.Header); err != nil {
		return err
	}
	f.Run.Reply(leg, req.Method, mcptt.StatusOK)
	if state, _ := sipsyntax.CutParams(req.Header.Get("Subscription-State")); strings.EqualFold(state, "terminated") {
		f.closeWatch(leg, w)
		return nil
	}
	w.confirm(req.Header)
	// RFC 4575 section 4.6: an old version is dropped, and a gap calls for the whole state.
	switch doc := req.Body.Conference; {
	case doc == nil, w.Known && doc.Version <= w.Version:
	case !doc.Partial, w.Known && doc.Version == w.Version+1:
		f.learnRoster(&w, doc)
	case !w.Asking:
		f.sendSubscribe(leg, w, f.Party(w.Peer))
		return nil
	}
	f.Watches = f.Watches.Set(leg, w)
	return nil
}

func (f *Focus) learnRoster(w *watch, doc *mime.Conference) {
	before := w.Users
	w.Known, w.Version = true, doc.Version
	if !doc.Partial {
		w.Users = pmap.Map[string, remoteUser]{}
	}
	for _, user := range doc.Users {
		key := user.ID.Key()
		old, had := before.Get(key)
		switch {
		case user.Status == mime.Disconnected:
			if w.Users = w.Users.Delete(key); had {
				f.changed(mcptt.UserID(user.ID), w.Peer)
			}
		case user.ID != "" && w.Users.Len() < maxWatched:
			if w.Users = w.Users.Set(key, remoteUser(user)); old != remoteUser(user) {
				f.changed(mcptt.UserID(user.ID), w.Peer)
			}
		}
	}
	if doc.Partial {
		return
	}
	for key, user := range before.All() {
		if _, stays := w.Users.Get(key); !stays {
			f.changed(mcptt.UserID(user.ID), w.Peer)
		}
	}
}

// forgetPeer ends the subscriptions, both ways, of a peer that has left.
func (f *Focus) forgetPeer(peer mcptt.LegID) {
	for leg, w := range f.Watches.All() {
		if w.Peer == peer {
			f.unwatch(leg, w)
		}
	}
	for leg, s := range f.Subscriptions.All() {
		if s.Peer == peer {
			f.terminate(leg, s, "noresource", nil)
		}
	}
}

func (f *Focus) unwatch(leg mcptt.LegID, w watch) {
	if w.Dialog {
		f.Run.Send(leg, f.ownSubscribe(w, 0))
	}
	f.closeWatch(leg, w)
}

func (f *Focus) closeWatch(leg mcptt.LegID, w watch) {
	f.Run.StopTimer(mcptt.Timer{Name: timerSubscription, Leg: leg})
	f.Run.Closed(leg)
	f.Watches = f.Watches.Delete(leg)
	if p, ok := f.Parties.Get(w.Peer); ok && f.Type == mime.Chat && f.Partner.Leg == 0 && p.Rewatched < mostRewatches && len(f.Peers) > 1 {
		again := *p
		again.Watched, again.Rewatched = false, p.Rewatched+1
		f.Put(&again)
	}
	for _, user := range w.Users.All() {
		f.changed(mcptt.UserID(user.ID), w.Peer)
	}
}
