package registration

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// presence is a PUBLISH of affiliations or aliases, with the steps that both share.
type presence struct {
	*request
	// tuples hold all that is wanted from now on. A removal and a refresh have none.
	tuples []mime.Tuple
	// bindings are all the user's.
	bindings []mcptt.Binding
	// leftOut says why each group or alias that is wanted is not granted.
	leftOut []omission
}

// omission is the refusal of one group or alias.
type omission struct {
	id  mcptt.URI
	why *engine.Refusal
}

// maxExplained bounds the omissions that one response and its Decision list.
const maxExplained = 16

func (p *presence) findBindings(mcptt.Step) (err error) {
	p.bindings, err = bindingsWith(p.Run, p.sender)
	return err
}

// askForNotify comes after the refresh, which is answered by no NOTIFY.
func (p *presence) askForNotify(mcptt.Step) error {
	p.notePublication(p.sender.User)
	return nil
}

func (p *presence) notePublication(user mcptt.UserID) *mcptt.Publication {
	published := &mcptt.Publication{User: user, Aliases: p.topic == topicAliases}
	if doc := p.req.Body.Presence; doc != nil && !tooLong(doc.PublicationID+doc.AliasPublicationID) {
		published.ID = cmp.Or(doc.PublicationID, doc.AliasPublicationID)
	}
	p.Decision.Published = published
	return published
}

// grants notes a refusal of one group or alias, and returns any other error.
func (p *presence) grants(id mcptt.URI, err error) (bool, error) {
	refusal := engine.AsRefusal(err)
	if refusal == nil {
		return err == nil, err
	}
	p.leftOut = append(p.leftOut, omission{id, refusal})
	return false, nil
}

// acceptGranted answers with what was left out, and why. It refuses a request that gets nothing
// of what it wants and changes nothing.
func (p *presence) acceptGranted(step mcptt.Step, granted []string) error {
	if len(p.leftOut) == 0 {
		return p.acceptPublish(step, granted)
	}
	first := p.leftOut[0].why
	if len(granted) == 0 && len(p.Decision.Updates) == 0 {
		if len(p.Decision.Published.MayTakeOver) == 0 {
			return first
		}
		p.Respond(mcptt.FirstLeg, p.req.Method, p.Reject(first)) // a client asks for a take-over only after a NOTIFY
		return nil
	}
	var warnings mcptt.Header
	var reasons []string
	for _, o := range p.leftOut[:min(len(p.leftOut), maxExplained)] {
		warnings = append(warnings, engine.WarningField(p.Env.Host, o.why.Warning.String()+": "+string(o.id)))
		reasons = append(reasons, o.why.Reason)
	}
	err := p.acceptPublish(step, granted, warnings...)
	p.Decision.Warning, p.Decision.Needs = first.Warning, first.Needs
	p.Decision.Reason = fmt.Sprintf("%d left out: %s", len(p.leftOut), strings.Join(reasons, "; "))
	return err
}

func (p *presence) tagIsTheSenders(step mcptt.Step) error { return p.tagGivenUnder(step, p.sender) }

func (p *presence) hasOneTopic(step mcptt.Step) error {
	if p.topic == topicGroups && aboutAliases(p.req) || p.topic == topicAliases && aboutGroups(p.req) {
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, "affiliations and functional aliases need a PUBLISH each")
	}
	return nil
}

func (r *request) notTooBrief(step mcptt.Step) error {
	if r.removes() || r.interval >= forEver {
		return nil
	}
	refusal := engine.Refuse(step, mcptt.StatusIntervalTooBrief, 0, "Expires is neither 0 nor 4294967295")
	refusal.Header = mcptt.Header{{Name: "Min-Expires", Value: seconds(forEver)}}
	return refusal
}

func (p *presence) readTuples(step mcptt.Step) error {
	switch {
	case p.removes(), p.refreshes():
	case p.req.Body.Presence == nil:
		return p.lacksBody(step, string(mime.TypePresence))
	default:
		p.tuples = p.req.Body.Presence.Tuples
	}
	return nil
}

func (p *presence) tuplesAreTheSenders(mcptt.Step) error {
	for _, tuple := range p.tuples {
		if !speaksFor(p.sender.Client, tuple.ID) {
			return errOtherClient()
		}
	}
	return nil
}

func hasAffiliations(t mime.Tuple) bool { return len(t.Affiliations) > 0 }
func hasAliases(t mime.Tuple) bool      { return len(t.Aliases) > 0 }
