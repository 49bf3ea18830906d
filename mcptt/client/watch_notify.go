package client

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// notifySteps is the NOTIFY of 9.2.1.3, 9A.2.1.3 and 7.2.4, with RFC 6665 section 4.1.3.
var notifySteps = engine.Steps[*notification]{
	{Step: engine.StepBody, Do: (*notification).readable},
	{Step: "event", Do: (*notification).ofOurEvent},
	{Step: "entity", Do: (*notification).aboutOurUser},
	{Step: "dialog", Do: (*notification).acknowledge},
	{Step: "settings", Do: (*notification).takeSettings},
	{Step: "state", Do: (*notification).readState},
	{Step: "lost", Do: (*notification).askAgainIfLost},
	{Step: "proof", Do: (*notification).settleChanges},
	{Step: "state", Do: (*notification).adoptState},
	{Step: "notify", Do: (*notification).goOn},
}

// notification is a NOTIFY for a watch, and what the steps have made of it.
type notification struct {
	*run
	w   *watch
	req *mcptt.Request
	// first says that the subscription had no NOTIFY before. params are those of Subscription-State.
	first, terminated bool
	params            string
	// doc is nil if the NOTIFY says nothing of groups or aliases that is to be believed.
	doc     *mime.Presence
	entries []entry
	// taken are the aliases that another user holds, and told the items whose notice was given.
	taken, told []item
}

func (r *run) onWatchNotify(w *watch, req *mcptt.Request) error {
	r.At(topics[w.Topic].subscribe, "")
	return follow(r, notifySteps, &notification{run: r, w: w, req: req})
}

func (n *notification) readable(mcptt.Step) error { return engine.Readable(n.req, mcptt.MethodNotify) }

func (n *notification) ofOurEvent(step mcptt.Step) error {
	if event, _ := sipsyntax.CutParams(n.req.Header.Get("Event")); !sipsyntax.Is(event, topics[n.w.Topic].event) {
		return engine.Refuse(step, mcptt.StatusBadEvent, 0, "the subscription is for another event package")
	}
	return nil
}

func (n *notification) aboutOurUser(step mcptt.Step) error {
	if doc := n.req.Body.Presence; doc != nil && !n.namesUser(doc.Entity) {
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, "the document is about another user than the subscription")
	}
	return nil
}

// namesUser also takes the client's own public identity, by which some servers name their users.
func (n *notification) namesUser(id mcptt.URI) bool {
	return id.Equal(n.userOf(n.w)) || n.w.own() && id.Equal(mcptt.URI(n.env.Public))
}

func (n *notification) acknowledge(mcptt.Step) error {
	d := &n.w.Dialog
	n.Reply(d.Leg, n.req.Method, mcptt.StatusOK)
	state, params := sipsyntax.CutParams(n.req.Header.Get("Subscription-State"))
	n.first, n.terminated, n.params = !d.Notified, sipsyntax.Is(state, "terminated"), params
	left, _ := sipsyntax.Param(params, "expires")
	d.Notified, d.Seconds = true, secondsOr(left, d.Seconds)
	d.retarget(n.req.Header)
	if n.first && !n.w.own() && !n.w.Unwanted && !n.terminated {
		n.notify(mcptt.Notice{Kind: mcptt.NoticeWatching, Peer: n.w.User})
	}
	return nil
}

// believed is false of a last NOTIFY, unless it is the only one. It may be empty because the server
// has ended the log-on, and the client is to get back what it had.
func (n *notification) believed() bool {
	return !n.w.Unwanted && (!n.terminated || n.first && n.req.Body.Presence != nil)
}

func (n *notification) takeSettings(mcptt.Step) error {
	doc := n.req.Body.Settings
	if n.w.Topic != topicSettings || doc == nil || n.w.Unwanted {
		return nil
	}
	var modes []clientMode
	for _, e := range doc.Entities {
		mode := clientMode{e.Client, e.AnswerMode}
		if modes = append(modes, mode); !slices.Contains(n.w.Modes, mode) {
			n.notify(mcptt.Notice{Kind: mcptt.NoticeSettings, Client: e.Client, AnswerMode: e.AnswerMode})
		}
	}
	n.w.Modes = modes
	return nil
}

// readState reads the whole state. Only a first NOTIFY can say by having no body that there is none.
func (n *notification) readState(mcptt.Step) error {
	w := n.w
	if w.Topic == topicSettings || !n.believed() {
		return nil
	}
	if n.doc = n.req.Body.Presence; n.doc == nil && n.first {
		n.doc = new(mime.Presence)
	}
	if n.doc == nil {
		return nil
	}
	w.Clients = nil
	for _, tuple := range n.doc.Tuples {
		switch client := mcptt.ClientID(tuple.ID); {
		case w.Topic == topicAliases:
			n.readAliases(tuple)
		case !w.own():
			w.Clients = append(w.Clients, client)
			n.readGroups(tuple, client)
		case sameClient(client, n.env.ClientID), n.namesUser(mcptt.URI(tuple.ID)): // some keep one set for a user
			n.readGroups(tuple, "")
			if err := n.renewBeforeExpiry(tuple); err != nil {
				return err
			}
		}
	}
	return nil
}

func sameClient(a, b mcptt.ClientID) bool { return strings.EqualFold(string(a), string(b)) }

func (n *notification) readGroups(tuple mime.Tuple, client mcptt.ClientID) {
	for _, a := range tuple.Affiliations {
		if a.Status != mime.Deaffiliating && a.Status != mime.Deaffiliated {
			n.list(item{client, a.Group}, a.Status == mime.Affiliated)
		}
	}
}

func (n *notification) readAliases(tuple mime.Tuple) {
	for _, a := range tuple.Aliases {
		if a.Status == mime.TakeOverPossible {
			n.taken = append(n.taken, item{ID: a.Alias})
		} else if a.Status != mime.Deactivating {
			n.list(item{ID: a.Alias}, a.Status == mime.Activated)
		}
	}
}

// list keeps confirmed what the server is only renewing.
func (n *notification) list(i item, confirmed bool) {
	old, _ := find(n.w.Entries, i)
	if _, twice := find(n.entries, i); !twice && isIdentity(i.ID) {
		n.entries = append(n.entries, entry{i, confirmed || old.Confirmed})
	}
}

// renewBeforeExpiry takes an expiry that has passed for a wrong clock, and does not hurry.
func (n *notification) renewBeforeExpiry(tuple mime.Tuple) error {
	now, err := n.Now()
	for _, a := range tuple.Affiliations {
		if err != nil || a.Expires.IsZero() || a.Status != mime.Affiliated {
			continue
		}
		left := a.Expires.Sub(now)
		if left <= 0 {
			left = 2 * longestRetry
		}
		err = n.renewWithin(&n.w.RenewAt, uint32(min(left/time.Second, math.MaxUint32)))
	}
	return err
}

// askAgainIfLost takes it for a loss, not a dispatcher's wish, if all has gone during an interruption.
func (n *notification) askAgainIfLost(mcptt.Step) error {
	if n.doc != nil && n.first && len(n.entries) == 0 {
		n.w.askAgain()
	}
	return nil
}

// settleChanges reports each change that the state shows to be made. The others are refused, if
// this is the NOTIFY that answers their PUBLISH.
func (n *notification) settleChanges(mcptt.Step) error {
	p, kinds := &n.w.Publication, topics[n.w.Topic]
	if n.doc == nil || len(p.Wishes) == 0 {
		return nil
	}
	conclusive := p.Checking || p.ID == n.doc.PublicationID || p.ID == n.doc.AliasPublicationID
	var open []wish
	for _, c := range p.Wishes {
		e, listed := find(n.entries, c.item)
		_, taken := find(n.taken, c.item)
		notice := mcptt.Notice{Kind: kinds.refused}
		switch {
		case c.Add && listed && !e.Confirmed:
			continue // a later NOTIFY confirms it, or leaves it out
		case c.Add && listed:
			notice.Kind = kinds.granted
		case !c.Add && !listed:
			notice.Kind = kinds.removed
		case !conclusive:
			open = append(open, c)
			continue
		case taken:
			notice.Reason = "another user holds it, and it can be taken over"
		case c.Add:
			notice.Reason = "the server did not grant it"
		default:
			notice.Reason = "the server keeps it"
		}
		n.tellOf(n.w, c.item, notice)
		n.told = append(n.told, c.item)
	}
	p.Wishes = open
	return nil
}

// adoptState reports whatever else has changed, whoever changed it.
func (n *notification) adoptState(mcptt.Step) error {
	w, kinds := n.w, topics[n.w.Topic]
	if n.doc == nil {
		return nil
	}
	tell := func(i item, notice mcptt.Notice) {
		if _, told := find(n.told, i); !told {
			n.tellOf(w, i, notice)
		}
	}
	for _, old := range w.Entries {
		if _, stays := find(n.entries, old.item); !stays && old.Confirmed {
			tell(old.item, mcptt.Notice{Kind: kinds.removed})
		} else if !stays {
			tell(old.item, mcptt.Notice{Kind: kinds.refused, Reason: "the server did not grant it"})
		}
	}
	for _, e := range n.entries {
		if old, _ := find(w.Entries, e.item); e.Confirmed && !old.Confirmed {
			tell(e.item, mcptt.Notice{Kind: kinds.granted})
		}
	}
	w.Entries = n.entries
	return nil
}

// goOn keeps the subscription going, or deals with its end.
func (n *notification) goOn(step mcptt.Step) error {
	w := n.w
	n.Accepted(step, 0)
	reason, _ := sipsyntax.Param(n.params, "reason")
	switch {
	case w.Unwanted && n.terminated:
		n.dropWatch(w)
		return nil
	case w.Unwanted:
		return nil
	case !n.terminated:
		if w.Refused, w.Failures = false, 0; w.Topic == topicGroups && !n.first {
			n.s.LogOn.Failures = 0
		}
		n.awaitRefresh(w)
		return n.publishIfDue(w)
	case w.own() && !n.first:
		return n.doubtLogOn(mcptt.Notice{})
	case w.own(), slices.Contains([]string{"rejected", "noresource", "invariant"}, strings.ToLower(reason)):
		return n.onWatchRefused(w, mcptt.Notice{})
	}
	wait, _ := sipsyntax.Param(n.params, "retry-after")
	return n.subscribeLater(w, min(time.Duration(secondsOr(wait, 0))*time.Second, longestRetryAfter))
}
