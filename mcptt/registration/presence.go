package registration

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// presence is a PUBLISH of affiliations or aliases that has passed the checks which both share.
type presence struct {
	publication
	sender mcptt.Binding
	// tuples hold all that is wanted from now on. A removal and a refresh have none.
	tuples []mime.Tuple
}

func readPresence(r *engine.Run, req *mcptt.Request, about topic) (p presence, err error) {
	if p.publication, err = readPublication(req, about); err != nil {
		return p, err
	}
	if p.sender, err = authorisedSender(r, req); err != nil {
		return p, err
	}
	if err := p.matches(p.sender); err != nil {
		return p, err
	}
	switch {
	case about == topicGroups && aboutAliases(req), about == topicAliases && aboutGroups(req):
		return p, engine.Refuse(engine.StepBody, mcptt.StatusBadRequest, 0, "affiliations and functional aliases need a PUBLISH each")
	case p.removes():
		return p, nil
	case p.interval < forEver:
		refusal := engine.Refuse("expires", mcptt.StatusIntervalTooBrief, 0, "Expires is neither 0 nor 4294967295")
		refusal.Header = mcptt.Header{{Name: "Min-Expires", Value: seconds(forEver)}}
		return p, refusal
	case p.refreshes():
		return p, nil
	case req.Body.Presence == nil:
		return p, p.lacksBody(string(mime.TypePresence))
	}
	p.tuples = req.Body.Presence.Tuples
	for _, tuple := range p.tuples {
		if !speaksFor(p.sender.Client, tuple.ID) {
			return p, errOtherClient()
		}
	}
	return p, nil
}

func hasAffiliations(t mime.Tuple) bool { return len(t.Affiliations) > 0 }
func hasAliases(t mime.Tuple) bool      { return len(t.Aliases) > 0 }
