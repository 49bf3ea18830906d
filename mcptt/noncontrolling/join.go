package noncontrolling

import (
	"cmp"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/conference"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func joinClause(f *conference.Focus) mcptt.Clause {
	if f.Type == mime.Chat {
		return clauseJoinChat
	}
	return clauseJoin
}

// join is 10.1.1.5.2.3 and 10.1.2.5.1.3, which have the same steps.
func join(f *conference.Focus, req *mcptt.Request) error {
	r, info := f.Run, req.Body.Info
	// 1 to 3: speech, the feature tags and mutual aid.
	partner, err := steps{media: "1", tags: "2", mutualAid: "3"}.check(r, req)
	if err != nil {
		return err
	}
	// Not in the clauses: the call is the one asked for, and is not part of a temporary group already.
	if err := f.SameGroup("call", mcptt.GroupID(info.RequestURI)); err != nil {
		return err
	}
	if err := conference.SameType("call", f.Type, info.SessionType); err != nil {
		return err
	}
	if len(f.Peers) > 0 {
		return focusAssigned("call", "the call is already part of a temporary group's")
	}
	// 4: note the dialog's details.
	p, err := partnerLeg(f, partner, req)
	if err != nil {
		return err
	}
	if r.Env.Floor == nil {
		return engine.Missing("Floor")
	}
	if f.Setup.Leg != 0 {
		f.Setup.Urgent = true // our own caller has nobody to wait for any more
	}
	// 5: the priority that the partner indicates.
	return f.Escalate(submit(f, p, req, false), func() error { return handOver(f, p) })
}

func handOver(f *conference.Focus, p *conference.Party) error {
	r := f.Run
	// 6 and 7: our SDP answer.
	if err := f.Connect(p); err != nil {
		return err
	}
	// 8 and 9: floor control begins to switch, and says who is speaking.
	speaker, err := r.Env.Floor.BeginNonControlling(r.Ctx, f.ID, p.ID)
	if err != nil {
		return fmt.Errorf("beginning the switch to non-controlling mode: %w", err)
	}
	answer := conference.Answer{Floor: mime.FloorIdle}
	if speaker != nil {
		kept := *speaker
		f.Partner.Speaker, answer.Floor = &kept, mime.FloorTaken
	}
	// 10: 200.
	return f.Welcome("10", p, answer)
}

// Acknowledged is the paragraph on the ACK in both clauses.
func (role) Acknowledged(f *conference.Focus, p *conference.Party) error {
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
