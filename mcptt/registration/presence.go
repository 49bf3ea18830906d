package registration

import (
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// presence is a PUBLISH of affiliations or aliases, with the steps that both share.
type presence struct {
	*request
	// tuples hold all that is wanted from now on. A removal and a refresh have none.
	tuples []mime.Tuple
	// until is when what the request grants expires.
	until time.Time
}

func (p *presence) tagIsTheSenders(step mcptt.Step) error { return p.tagGivenUnder(step, p.sender) }

func (p *presence) hasOneTopic(step mcptt.Step) error {
	if p.topic == topicGroups && aboutAliases(p.req) || p.topic == topicAliases && aboutGroups(p.req) {
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, "affiliations and functional aliases need a PUBLISH each")
	}
	return nil
}

func (p *presence) notTooBrief(step mcptt.Step) error {
	if p.removes() || p.interval >= forEver {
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
