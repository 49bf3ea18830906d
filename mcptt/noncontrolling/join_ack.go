package noncontrolling

import (
	"cmp"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/conference"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// partnerAcknowledged is the paragraph on the ACK in 10.1.1.5.2.3 and 10.1.2.5.1.3.
func partnerAcknowledged(f *conference.Focus, p *conference.Party) error {
	if f.Partner.Initiated {
		return nil
	}
	r := f.Run
	if r.Env.Floor == nil {
		return engine.Missing("Floor")
	}
	// 1: report the speaker.
	if f.Partner.Speaker != nil {
		p.Request(r, speakerInfo(f))
		f.Partner.Speaker = nil
	}
	// 2: floor control finishes its switch.
	r.At(joinClause(f), "ACK/2")
	if err := r.Env.Floor.FinishNonControlling(r.Ctx, f.ID, p.ID); err != nil {
		return fmt.Errorf("finishing the switch to non-controlling mode: %w", err)
	}
	// 3: our subscribers now need the partner's participants too.
	if f.Subscribed(p.ID) {
		r.At(joinClause(f), "ACK/3")
		f.Watch(p)
	}
	return nil
}

// speakerInfo is the INFO of 6.3.4.1.3. Its package name and mcptt-info are second-hand.
func speakerInfo(f *conference.Focus) *mcptt.Request {
	req := engine.InfoRequest(&mime.Info{RequestURI: mcptt.URI(cmp.Or(f.Partner.Group, f.Group)), CallingGroup: mcptt.URI(f.Group)})
	req.Header = req.Header.With("Info-Package", "g.3gpp.mcptt-floor-request")
	req.Body.FloorRequest = f.Partner.Speaker
	return req
}

func joinClause(f *conference.Focus) mcptt.Clause {
	if f.Type == mime.Chat {
		return clauseJoinChat
	}
	return clauseJoin
}
