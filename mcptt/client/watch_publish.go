package client

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// proofTimeout is how long after a 200 the client asks for the state, if no NOTIFY has answered.
const proofTimeout = 2 * time.Second

// publication is a PUBLISH of groups or aliases, until it has both its response and its proof.
// A watch has one at a time, since each lists the whole set.
type publication struct {
	// Leg is zero once the response has come.
	Leg mcptt.LegID `json:"leg,omitempty"`
	// ID is the p-id or p-id-fa.
	ID string `json:"id"`
	// Wishes are its changes that no NOTIFY has settled.
	Wishes  []wish `json:"wishes,omitempty"`
	Removal bool   `json:"removal,omitempty"`
	// Checking says that the state was asked for after the 200, so the next NOTIFY is the answer.
	Checking bool `json:"checking,omitempty"`
}

// changeSteps is the user's request of 9.2.1.2 and 9A.2.1.2.
var changeSteps = engine.Steps[*changing]{
	{Step: "command", Do: (*changing).possible},
	{Step: "watch", Do: (*changing).findWatch},
	{Step: "queue", Do: (*changing).queue},
	{Step: "send", Do: (*changing).publish},
}

// changing is a command that changes affiliations or aliases.
type changing struct {
	*run
	topic  topic
	user   mcptt.UserID
	wishes []wish
	w      *watch
}

func changeAll[ID ~string](r *run, about topic, user mcptt.UserID, ids []ID, each wish) error {
	c := &changing{run: r, topic: about, user: user}
	for _, id := range ids {
		each.ID = mcptt.URI(id)
		c.wishes = append(c.wishes, each)
	}
	r.At(topics[about].publish, "")
	return follow(r, changeSteps, c)
}

func (c *changing) possible(mcptt.Step) error {
	if len(c.wishes) == 0 {
		return impossible("name at least one group or alias")
	}
	for _, wish := range c.wishes {
		if !isIdentity(wish.ID) {
			return impossible("%q is not an identity", wish.ID)
		}
	}
	if c.wishes[0].Client != "" && (c.user == "" || c.user.Equal(c.env.User)) {
		return impossible("a client is named only with another user")
	}
	return c.needLogOn()
}

func (c *changing) findWatch(mcptt.Step) (err error) {
	c.w, err = c.watchFor(c.topic, c.user)
	return err
}

func (c *changing) queue(mcptt.Step) error {
	for _, wish := range c.wishes {
		c.w.Queued = append(without(c.w.Queued, wish.item), wish)
	}
	return nil
}

func (c *changing) publish(step mcptt.Step) error {
	c.Decide(mcptt.Forward, step)
	return c.publishIfDue(c.w)
}

// publishIfDue publishes the next changes, or else waits for the renewal. A PUBLISH replaces the
// whole set, so it waits until a NOTIFY has said what is in that.
func (r *run) publishIfDue(w *watch) error {
	if p := w.Publication; p.Leg != 0 || len(p.Wishes) > 0 || w.Resting || r.s.phase() != LoggedOn || !w.Dialog.Notified && !w.Refused {
		return nil
	}
	w.Publication = publication{}
	r.addressClients(w)
	now, err := r.Now()
	renews := !w.RenewAt.IsZero() && len(w.Entries) > 0
	switch {
	case err != nil:
		return err
	case len(w.Queued) > 0, renews && !now.Before(w.RenewAt):
		return emit(r, topics[w.Topic].publish, publishSteps, &publishing{run: r, w: w})
	case renews:
		return r.startTimerAt(w.timer(timerPublish), w.RenewAt)
	}
	r.StopTimer(w.timer(timerPublish))
	return nil
}

// addressClients turns a change for another user into one for each of their clients.
func (r *run) addressClients(w *watch) {
	if w.own() {
		return
	}
	queued := w.Queued
	w.Queued = nil
	for _, c := range queued {
		clients := w.Clients
		if c.Client != "" {
			clients = []mcptt.ClientID{c.Client}
		}
		if len(clients) == 0 {
			r.refuseAll(w, []wish{c}, mcptt.Notice{Reason: "the server lists no client of this user"})
		}
		for _, c.Client = range clients {
			w.Queued = append(without(w.Queued, c.item), c)
		}
	}
}

// publishSteps is 9.2.1.2 and 9A.2.1.2: a PUBLISH of one client's groups, or of the user's aliases.
var publishSteps = engine.Steps[*publishing]{
	{Step: "changes", Do: (*publishing).takeChanges},
	{Step: "set", Do: (*publishing).listWholeSet},
	{Step: "p-id", Do: (*publishing).nameDocument},
	{Step: "service", Do: (*publishing).addressServer},
	{Step: "send", Do: (*publishing).send},
}

// publishing is a watch's PUBLISH, as the steps make it.
type publishing struct {
	*run
	w      *watch
	client mcptt.ClientID
	doc    mime.Presence
	req    mcptt.Request
}

// takeChanges takes those for one client. A renewal has none.
func (p *publishing) takeChanges(mcptt.Step) error {
	w, queued := p.w, p.w.Queued
	if len(queued) > 0 {
		p.client, w.Queued = queued[0].Client, nil
	}
	for _, c := range queued {
		if sameClient(c.Client, p.client) {
			w.Publication.Wishes = append(w.Publication.Wishes, c)
		} else {
			w.Queued = append(w.Queued, c)
		}
	}
	return nil
}

func (p *publishing) listWholeSet(mcptt.Step) error {
	var all []wish
	for _, e := range p.w.Entries {
		if _, changed := find(p.w.Publication.Wishes, e.item); !changed && sameClient(e.Client, p.client) {
			all = append(all, wish{item: e.item, Add: true})
		}
	}
	tuple := mime.Tuple{ID: string(cmp.Or(p.client, p.env.ClientID))}
	for _, c := range append(all, p.w.Publication.Wishes...) {
		if c.Add && p.w.Topic == topicAliases {
			tuple.Aliases = append(tuple.Aliases, mime.AliasStatus{Alias: c.ID, TakeOver: c.TakeOver})
		} else if c.Add {
			tuple.Affiliations = append(tuple.Affiliations, mime.Affiliation{Group: c.ID})
		}
	}
	p.w.Publication.Removal = len(tuple.Aliases)+len(tuple.Affiliations) == 0
	p.doc.Entity, p.doc.Tuples = p.userOf(p.w), []mime.Tuple{tuple}
	return nil
}

func (p *publishing) nameDocument(mcptt.Step) error {
	id, err := p.NewID()
	if p.w.Publication.ID = id; p.w.Topic == topicAliases {
		p.doc.AliasPublicationID = id
	} else {
		p.doc.PublicationID = id
	}
	return err
}

func (p *publishing) addressServer(mcptt.Step) error {
	p.req.URI, p.req.Body.Info = p.Env.Identities.Originating, &mime.Info{RequestURI: p.userOf(p.w)}
	p.req.Header = append(mcptt.Header{
		p.preferredIdentity(), engine.PreferredService, p.w.Topic.event(), expires(p.w.Publication.Removal, forEver),
	}, ifMatch(p.w.ETag)...)
	return nil
}

func (p *publishing) send(step mcptt.Step) error {
	w := p.w
	w.Publication.Leg, p.req.Method, p.req.Body.Presence = p.s.newLeg(), mcptt.MethodPublish, new(p.doc)
	w.RenewAt = time.Time{}
	p.Send(w.Publication.Leg, new(p.req))
	p.StartTimer(w.timer(timerPublish), engine.TransactionTimeout)
	p.Decide(mcptt.Forward, step)
	return nil
}

// withdraw stops waiting for a publication, and queues its changes again.
func (r *run) withdraw(w *watch) {
	if p := w.Publication; p.Leg != 0 {
		r.Closed(p.Leg)
	}
	w.requeue(w.Publication.Wishes)
	w.Publication = publication{}
}

func (r *run) onPublishTimer(w *watch) error {
	switch p := &w.Publication; {
	case p.Leg != 0:
		return r.onPublishAnswered(w, timedOut())
	case len(p.Wishes) == 0:
		w.Resting = false
		return r.publishIfDue(w)
	case p.Checking:
		r.At(topics[w.Topic].publish, "proof")
		return r.goWithoutProof(w)
	default:
		p.Checking = true
	}
	r.StartTimer(w.timer(timerPublish), engine.TransactionTimeout)
	if w.Dialog.Leg == 0 || w.Dialog.Asking {
		return nil // a NOTIFY is on its way, or will be
	}
	return r.resubscribe(w)
}

func (r *run) onPublishAnswered(w *watch, resp *mcptt.Response) error {
	r.At(topics[w.Topic].publish, "response")
	if resp.Status.Success() {
		return r.onPublishAccepted(w, resp)
	}
	wishes, cause := w.Publication.Wishes, failure("", resp)
	now, err := r.Now()
	if w.own() {
		w.RenewAt = now // whatever it was to renew is still due
	}
	switch {
	case err != nil:
		return err
	case resp.Status == mcptt.StatusConditionalRequestFailed && w.ETag != "":
		w.ETag = ""
		r.withdraw(w)
		return r.publishIfDue(w)
	case userUnknown(resp) && w.own():
		return r.doubtLogOn(cause)
	case passing(resp):
		r.withdraw(w)
		wait, err := r.backOff(&w.Setbacks, retryAfter(resp))
		r.StartTimer(w.timer(timerPublish), wait)
		w.Resting = true
		return err
	}
	if r.refuseAll(w, wishes, cause); w.own() {
		w.RenewAt = now.Add(longestRetry)
	}
	w.Publication.Wishes = nil
	r.withdraw(w)
	return r.publishIfDue(w)
}

// onPublishAccepted reports nothing: the 200 proves only that the request was read.
func (r *run) onPublishAccepted(w *watch, resp *mcptt.Response) error {
	p := &w.Publication
	r.Closed(p.Leg)
	p.Leg, w.ETag, w.Setbacks = 0, "", 0
	if w.own() && !p.Removal {
		w.ETag = entityTag(resp)
		if err := r.renewWithin(&w.RenewAt, secondsOr(resp.Header.Get("Expires"), math.MaxUint32)); err != nil {
			return err
		}
	}
	switch {
	case len(p.Wishes) == 0:
		return r.publishIfDue(w)
	case w.Refused:
		return r.goWithoutProof(w)
	}
	r.StartTimer(w.timer(timerPublish), proofTimeout)
	return nil
}

// goWithoutProof says that changes are not confirmed, and keeps them for the next PUBLISH to list.
func (r *run) goWithoutProof(w *watch) error {
	for _, c := range w.Publication.Wishes {
		r.tellOf(w, c.item, mcptt.Notice{Kind: mcptt.NoticeRequestFailed, Reason: "the server has accepted the change, but not confirmed it"})
		if _, listed := find(w.Entries, c.item); !c.Add {
			w.Entries = without(w.Entries, c.item)
		} else if !listed {
			w.Entries = append(slices.Clip(w.Entries), entry{item: c.item})
		}
	}
	w.Publication.Wishes = nil
	return r.publishIfDue(w)
}
