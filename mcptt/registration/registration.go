// Package registration holds the engines by which stores fill from the wire: service
// authorisation and settings (TS 24.379 clause 7.3), affiliation (9.2) and functional aliases (9A).
// All three are second-hand: we have not seen the text of these clauses.
//
// A REGISTER or PUBLISH keeps no call. Its Decision has one response, and Updates that the host applies as one
// step before it sends that response; if a record to Take is gone, the host runs the engine again.
// A request for another service, such as MCVideo, is refused and changes nothing.
//
// A [Subscription] tells a client what holds, and a [RemoteAffiliation] tells a group's controlling
// function on another server. A host keeps both as it does calls, and gives them [mcptt.Decision.Change].
//
// Affiliations and aliases last as long as the authorisation under which they were made, and are
// renewed with it.
//
// The engines believe P-Asserted-Identity, and the To of a REGISTER. The host must pass them only
// what comes from the SIP core. They do not look at the Request-URI.
package registration

import (
	"context"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

const (
	clauseAuthorisation   mcptt.Clause = "7.3"
	clauseRegister        mcptt.Clause = "7.3.2"
	clausePublishToken    mcptt.Clause = "7.3.3"
	clauseSettings        mcptt.Clause = "7.3.4"
	clauseLogOff          mcptt.Clause = "7.3.5"
	clauseAffiliation     mcptt.Clause = "9.2"
	clauseAliases         mcptt.Clause = "9A"
	clauseRemotePublish   mcptt.Clause = "9.2.2.2.6"
	clauseRemoteSubscribe mcptt.Clause = "9.2.2.2.7"
	clauseOwnerPublish    mcptt.Clause = "9.2.2.3.3"
	clauseOwnerSubscribe  mcptt.Clause = "9.2.2.3.4"
	clauseOwnerNotify     mcptt.Clause = "9.2.2.3.5"
	rfc3903               mcptt.Clause = "RFC 3903"
)

// Handle passes any REGISTER or PUBLISH to [Authorise], [Affiliate] or [ActivateAliases], and
// answers 489 for an event package that none of them serves. Only the SIP core may send a REGISTER.
//
// A presence PUBLISH is about aliases if it lists one, has <p-id-fa>, or names the entity-tag of
// such a publication. Any other is about affiliations.
func Handle(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, error) {
	return run(ctx, env, req, dispatch)
}

func dispatch(r *engine.Run, req *mcptt.Request) error {
	switch event := eventOf(req); {
	case req.Method != mcptt.MethodPublish, event == eventSettings:
		return authorise(r, req)
	case event != eventPresence:
		r.At(rfc3903, "")
		return badEvent(eventSettings + ", " + eventPresence)
	case aboutAliases(req) || !aboutGroups(req) && topicOf(req) == topicAliases:
		return activateAliases(r, req)
	}
	return affiliate(r, req)
}

func aboutAliases(req *mcptt.Request) bool {
	doc := req.Body.Presence
	return doc != nil && (doc.AliasPublicationID != "" || slices.ContainsFunc(doc.Tuples, hasAliases))
}

func aboutGroups(req *mcptt.Request) bool {
	doc := req.Body.Presence
	return doc != nil && (doc.PublicationID != "" || slices.ContainsFunc(doc.Tuples, hasAffiliations))
}

func run(ctx context.Context, env *mcptt.Env, req *mcptt.Request, procedure func(*engine.Run, *mcptt.Request) error) (mcptt.Decision, error) {
	var r engine.Run
	err := r.Begin(ctx, env, req)
	if err == nil {
		err = procedure(&r, req)
	}
	d, _, err := r.Finish(err)
	return d, err
}
