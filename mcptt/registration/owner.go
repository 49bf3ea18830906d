package registration

import (
	"cmp"
	"context"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// maxClients bounds the records that another server can make for one user in one group.
const maxClients = 64

// AffiliateAtOwner serves the PUBLISH in which another server's participating function lists all
// the clients that one of its users has in a group of ours (9.2.2.3.3). They last a day, unless
// that function publishes them again. It believes <mcptt-calling-user-id>, so the host must pass
// it only what comes from a server in the trust domain, and never what a client has sent.
//
// It needs Env's Clock, IDs, Groups, Bindings and Affiliations.
func AffiliateAtOwner(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, error) {
	return run(ctx, env, req, func(r *engine.Run, req *mcptt.Request) error {
		r.At(clauseOwnerPublish, "")
		published, err := readPublish(r, req, topicGroups)
		if err != nil {
			return err
		}
		return ownerSteps.Run(&ownedAffiliation{presence: presence{request: published}})
	})
}

// SubscribeAtOwner serves that function's SUBSCRIBE to the same clients (9.2.2.3.4). It believes what
// [AffiliateAtOwner] does, and also needs Env's Identities and Sessions.
func SubscribeAtOwner(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, Subscription, error) {
	return begin(ctx, env, req, func(q *subscribing) error {
		q.At(clauseOwnerSubscribe, "")
		q.topic, q.s.Topic = topicGroups, topicGroups
		return ownerSubscribeSteps.Run(q)
	})
}

// ownerSteps is 9.2.2.3.3: a participating function publishes a user's clients in a group.
var ownerSteps = engine.Steps[*ownedAffiliation]{
	{Step: "user", Do: (*ownedAffiliation).findMember},
	{Step: "expires", Do: (*ownedAffiliation).notTooBrief},
	{Step: "member", Do: (*ownedAffiliation).eligibleUnlessLeaving},
	{Step: engine.StepBody, Do: (*ownedAffiliation).readClients},
	{Step: "p-id", Do: (*ownedAffiliation).askForNotify},
	{Step: "replace", Do: (*ownedAffiliation).replaceClients},
}

// ownerSubscribeSteps is 9.2.2.3.4: a participating function subscribes to them.
var ownerSubscribeSteps = engine.Steps[*subscribing]{
	{Step: "event", Do: (*subscribing).asksForTopic},
	{Step: "mcptt", Do: (*subscribing).forMCPTT},
	{Step: engine.StepBody, Do: (*subscribing).readable},
	{Step: "user", Do: (*subscribing).findMember},
	{Step: "filter", Do: (*subscribing).readFilter},
	{Step: "filter", Do: (*subscribing).filterNamesMember},
	{Step: "expires", Do: (*subscribing).readExpires},
	{Step: "expires", Do: (*subscribing).notTooBrief},
	{Step: "accept", Do: (*subscribing).acceptsDocument},
	{Step: "member", Do: (*subscribing).memberEligible},
	{Step: "maximum", Do: (*subscribing).withinMaximum},
	{Step: "dialog", Do: (*subscribing).openDialog},
	{Step: "subscribe", Do: (*subscribing).grant},
}

// ownedAffiliation is another server's PUBLISH, and what the steps have made of it.
type ownedAffiliation struct {
	presence
	user    mcptt.UserID
	group   mcptt.GroupID
	clients []mime.Affiliation
}

// remoteMember returns whom another server speaks for. It may not speak for a user who is logged on here.
func (r *request) remoteMember(step mcptt.Step) (mcptt.UserID, mcptt.GroupID, error) {
	info := engine.Info(r.req.Body)
	if !info.CallingUser.Valid() || !info.RequestURI.Valid() {
		return "", "", engine.Refuse(step, mcptt.StatusBadRequest, 0, "mcptt-info does not name both a group and a calling user")
	}
	user := mcptt.UserID(info.CallingUser)
	bindings, err := r.Bindings(user)
	if len(bindings) > 0 {
		err = engine.Refuse(step, mcptt.StatusForbidden, 0, "the user is served here, not by another server")
	}
	return user, mcptt.GroupID(info.RequestURI), err
}

// memberAtOwner is eligible, with the one status that 9.2.2.3 has for it.
func memberAtOwner(r *engine.Run, user mcptt.UserID, group mcptt.GroupID) error {
	err := eligible(r, user, group)
	if refusal := engine.AsRefusal(err); refusal != nil {
		refusal.Status, refusal.Warning = mcptt.StatusForbidden, 0
	}
	return err
}

func (o *ownedAffiliation) findMember(step mcptt.Step) (err error) {
	o.user, o.group, err = o.remoteMember(step)
	return err
}

func (o *ownedAffiliation) eligibleUnlessLeaving(mcptt.Step) error {
	if o.removes() {
		return nil
	}
	return memberAtOwner(o.Run, o.user, o.group)
}

func (o *ownedAffiliation) readClients(step mcptt.Step) error {
	doc := o.req.Body.Presence
	switch {
	case doc == nil && o.removes():
		return nil
	case doc == nil && o.ifMatch != "":
		return engine.Refuse("entity-tag", mcptt.StatusConditionalRequestFailed, 0, "a server renews affiliations by listing them again")
	case doc == nil:
		return o.lacksBody(step, string(mime.TypePresence))
	case !o.group.Equal(mcptt.GroupID(doc.Entity)) || len(doc.Tuples) > 1 || len(doc.Tuples) == 1 && !o.user.Equal(mcptt.UserID(doc.Tuples[0].ID)):
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, "the PIDF document is not about the group and the user in mcptt-info")
	case o.removes() || len(doc.Tuples) == 0:
		return nil
	}
	o.clients = doc.Tuples[0].Affiliations
	if len(o.clients) > maxClients || slices.ContainsFunc(o.clients, func(a mime.Affiliation) bool { return tooLong(string(a.Client)) }) {
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, "the user has too many clients, or a client ID is too long")
	}
	return nil
}

func (o *ownedAffiliation) askForNotify(mcptt.Step) error {
	o.notePublication(o.user).Group = o.group
	return nil
}

func (o *ownedAffiliation) replaceClients(step mcptt.Step) error {
	stored, err := o.UserAffiliations(o.user)
	if err != nil {
		return err
	}
	now, err := o.Now()
	if err != nil {
		return err
	}
	stored = those(stored, func(a mcptt.Affiliation) bool { return a.Group.Equal(o.group) })
	for _, old := range stored {
		if !slices.ContainsFunc(o.clients, func(a mime.Affiliation) bool { return a.Client == old.Client }) {
			o.Update(mcptt.Delete, old)
		}
	}
	o.interval = min(o.interval, engine.Lease)
	for _, listed := range o.clients {
		since := now
		if i := slices.IndexFunc(stored, func(a mcptt.Affiliation) bool { return isClient(a.Client, listed.Client) }); i >= 0 {
			since = stored[i].Since
		}
		o.Update(mcptt.Put, mcptt.Affiliation{Group: o.group, User: o.user, Client: listed.Client, Since: cmp.Or(listed.Since, since), Expires: now.Add(o.interval)})
	}
	return o.acceptPublish(step, nil)
}

func (q *subscribing) findMember(step mcptt.Step) (err error) {
	q.s.User, q.s.Group, err = q.remoteMember(step)
	return err
}

func (q *subscribing) filterNamesMember(step mcptt.Step) error {
	if len(q.s.Tuples) != 1 || !q.s.User.Equal(mcptt.UserID(q.s.Tuples[0])) {
		return engine.Refuse(step, mcptt.StatusNotAcceptableHere, 0, "the filter does not name just the calling user")
	}
	return nil
}

func (q *subscribing) memberEligible(mcptt.Step) error {
	return memberAtOwner(q.Run, q.s.User, q.s.Group)
}
