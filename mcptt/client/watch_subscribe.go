package client

import (
	"math"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// watchSteps is 9.2.1.3, 9A.2.1.3 and 7.2.4: a SUBSCRIBE for affiliations, aliases or settings,
// whether it is the first, a refresh or the last.
var watchSteps = engine.Steps[*watchRequest]{
	{Step: "service", Do: (*watchRequest).nameService},
	{Step: "event", Do: (*watchRequest).nameEvent},
	{Step: "info", Do: (*watchRequest).nameUser},
	{Step: "send", Do: (*watchRequest).send},
}

// watchRequest is a watch's SUBSCRIBE, as the steps make it.
type watchRequest struct {
	*run
	w   *watch
	req mcptt.Request
}

// subscribeAnew opens a dialog for a watch that has none.
func (r *run) subscribeAnew(w *watch) error {
	w.Dialog = watchDialog{Leg: r.s.newLeg(), Target: r.Env.Identities.Originating}
	return r.resubscribe(w)
}

func (r *run) resubscribe(w *watch) error {
	return emit(r, topics[w.Topic].subscribe, watchSteps, &watchRequest{run: r, w: w})
}

func (r *run) subscribeWhereRefused() error {
	for _, w := range r.s.Watches {
		if w.Refused && w.Dialog.Leg == 0 {
			if err := r.subscribeAnew(w); err != nil {
				return err
			}
		}
	}
	return nil
}

func (q *watchRequest) nameService(mcptt.Step) error {
	q.req.Header = mcptt.Header{q.preferredIdentity(), engine.PreferredService, {Name: "Contact", Value: q.env.contact()}}
	return nil
}

func (q *watchRequest) nameEvent(mcptt.Step) error {
	q.req.Header = append(q.req.Header,
		q.w.Topic.event(), mcptt.Field{Name: "Accept", Value: string(topics[q.w.Topic].document)}, expires(q.w.Unwanted, forEver))
	return nil
}

func (q *watchRequest) nameUser(mcptt.Step) error {
	q.req.Body.Info = &mime.Info{RequestURI: q.userOf(q.w)}
	if q.w.Topic == topicAliases {
		q.req.Body.Info.RequestType = mime.AliasStatusRequest
	}
	return nil
}

func (q *watchRequest) send(step mcptt.Step) error {
	d := &q.w.Dialog
	d.Asking, d.Ending = true, q.w.Unwanted
	q.req.Method, q.req.URI = mcptt.MethodSubscribe, d.Target
	q.Send(d.Leg, new(q.req))
	q.StartTimer(q.w.timer(timerWatch), engine.TransactionTimeout)
	q.Decide(mcptt.Forward, step)
	return nil
}

func (r *run) watchCommand(user mcptt.UserID) error {
	if err := r.needLogOn(); err != nil {
		return err
	}
	if user == "" || user.Equal(r.env.User) || r.s.watchOf(topicGroups, user) != nil {
		return impossible("name another user, who is not watched already")
	}
	_, err := r.watchFor(topicGroups, user)
	return err
}

// watchFor returns the watch on a user, and begins it if need be.
func (r *run) watchFor(about topic, user mcptt.UserID) (*watch, error) {
	if user.Equal(r.env.User) {
		user = ""
	}
	if w := r.s.watchOf(about, user); w != nil {
		return w, nil
	}
	if !isIdentity(user) {
		return nil, impossible("%q is not an identity", user)
	}
	w := r.s.addWatch(about, user)
	if r.s.phase() != LoggedOn {
		return w, nil
	}
	return w, r.subscribeAnew(w)
}

func (r *run) unwatchCommand(user mcptt.UserID) error {
	w := r.s.watchOf(topicGroups, user)
	if w == nil || w.own() {
		return impossible("%q is not watched", user)
	}
	r.At(topics[w.Topic].subscribe, "unsubscribe")
	return r.unwatch(w)
}

// unwatch ends a subscription, as soon as no other SUBSCRIBE is under way.
func (r *run) unwatch(w *watch) error {
	r.withdraw(w)
	r.StopTimer(w.timer(timerPublish))
	w.Unwanted, w.Queued = true, nil
	switch {
	case w.Dialog.Leg == 0:
		r.dropWatch(w)
	case !w.Dialog.Asking && !w.Dialog.Ending:
		return r.resubscribe(w)
	}
	return nil
}

// dropUnwanted forgets the subscriptions that were ending, when the server cannot be told.
func (r *run) dropUnwanted() {
	for _, w := range slices.Clone(r.s.Watches) {
		if w.Unwanted {
			r.dropWatch(w)
		}
	}
}

func (r *run) onWatchTimer(w *watch) error {
	switch d := w.Dialog; {
	case d.Leg == 0:
		return r.subscribeAnew(w)
	case d.Asking || d.Ending:
		return r.onWatchAnswered(w, timedOut())
	case !d.Notified: // timer N of RFC 6665
		r.At(topics[w.Topic].subscribe, "response")
		return r.onWatchRefused(w, mcptt.Notice{Status: mcptt.StatusRequestTimeout})
	}
	return r.resubscribe(w)
}

func (r *run) onWatchAnswered(w *watch, resp *mcptt.Response) error {
	r.At(topics[w.Topic].subscribe, "response")
	d, cause := &w.Dialog, failure(mcptt.NoticeRequestFailed, resp)
	switch d.Asking = false; {
	case resp.Status.Success():
		return r.onWatchAccepted(w, resp)
	case w.Unwanted:
		r.dropWatch(w)
		return nil
	case passing(resp):
		return r.subscribeLater(w, retryAfter(resp))
	case userUnknown(resp) && w.own(), resp.Status == mcptt.StatusCallDoesNotExist && d.Notified:
		return r.doubtLogOn(cause)
	}
	return r.onWatchRefused(w, cause)
}

func userUnknown(resp *mcptt.Response) bool { return resp.Header.HasWarning(mcptt.WarnUserUnknown) }

func (r *run) onWatchAccepted(w *watch, resp *mcptt.Response) error {
	d := &w.Dialog
	d.retarget(resp.Header)
	switch d.Seconds = secondsOr(resp.Header.Get("Expires"), math.MaxUint32); {
	case d.Ending: // the timer goes on, for the last NOTIFY
	case w.Unwanted:
		return r.resubscribe(w)
	default:
		r.awaitRefresh(w)
	}
	return nil
}

func (d *watchDialog) retarget(h mcptt.Header) {
	if target, _ := h.Contact(); target != "" {
		d.Target = target
	}
}

// awaitRefresh leaves the timer alone while it waits for a response or the first NOTIFY.
func (r *run) awaitRefresh(w *watch) {
	if d := w.Dialog; d.Notified && !d.Asking && !d.Ending {
		r.StartTimer(w.timer(timerWatch), refreshAfter(d.Seconds))
	}
}

func (r *run) subscribeLater(w *watch, atLeast time.Duration) error {
	r.closeDialog(w)
	wait, err := r.backOff(&w.Failures, atLeast)
	r.StartTimer(w.timer(timerWatch), wait)
	return err
}

// onWatchRefused gives up on another user. The user's own state is asked for again with each
// renewal, and changes to it are published meanwhile.
func (r *run) onWatchRefused(w *watch, cause mcptt.Notice) error {
	if !w.Refused {
		cause.Kind, cause.Peer, cause.Reason = mcptt.NoticeRequestFailed, w.User, "the server does not notify the "+string(w.Topic)
		r.notify(cause)
	}
	if !w.own() {
		r.withdraw(w)
		r.refuseAll(w, w.Queued, cause)
		r.dropWatch(w)
		return nil
	}
	r.closeDialog(w)
	w.Refused = true
	return r.publishIfDue(w)
}
