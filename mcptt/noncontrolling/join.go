package noncontrolling

import (
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/conference"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const clauseJoin mcptt.Clause = "10.1.1.5.2.3"

// joinSteps is 10.1.1.5.2.3: a partner joins an ongoing prearranged call. Its ACK is in join_ack.go.
var joinSteps = engine.Steps[*partnerInvite]{
	{Step: "1", Do: (*partnerInvite).offersSpeech},
	{Step: "2", Do: (*partnerInvite).hasFeatureTags},
	{Step: "3", Do: (*partnerInvite).hasMutualAid},
	{Step: "call", Do: (*partnerInvite).callCanMerge}, // not in the clause
	{Step: "4", Do: (*partnerInvite).keepDialog},
	{Step: "control", Do: (*partnerInvite).giveUpControl}, // not in the clause
	{Step: "5", Do: (*partnerInvite).takePriority},
	{Step: "7", Do: (*partnerInvite).connectMedia}, // with 6
	{Step: "8", Do: (*partnerInvite).beginFloorSwitch},
	{Step: "9", Do: (*partnerInvite).keepSpeaker},
	{Step: "10", Do: (*partnerInvite).answer},
}

// callCanMerge: the call is the one asked for, and is not part of a temporary group's already.
func (p *partnerInvite) callCanMerge(step mcptt.Step) error {
	if err := p.f.SameGroup(step, mcptt.GroupID(p.info.RequestURI)); err != nil {
		return err
	}
	if err := conference.SameType(step, p.f.Type, p.info.SessionType); err != nil {
		return err
	}
	if len(p.f.Peers) > 0 {
		return focusAssigned(step, "the call is already part of a temporary group's")
	}
	return nil
}

func (p *partnerInvite) giveUpControl(mcptt.Step) error {
	if p.Env.Floor == nil {
		return engine.Missing("Floor")
	}
	if p.f.Setup.Leg != 0 {
		p.f.Setup.Urgent = true // our own caller has nobody to wait for any more
	}
	p.putUnderPartner()
	return nil
}

func (p *partnerInvite) connectMedia(mcptt.Step) error { return p.f.Connect(p.party) }

func (p *partnerInvite) beginFloorSwitch(mcptt.Step) (err error) {
	if p.speaker, err = p.Env.Floor.BeginNonControlling(p.Ctx, p.f.ID, p.party.ID); err != nil {
		return fmt.Errorf("beginning the switch to non-controlling mode: %w", err)
	}
	return nil
}

func (p *partnerInvite) keepSpeaker(mcptt.Step) error {
	p.floor = mime.FloorIdle
	if p.speaker != nil {
		kept := *p.speaker
		p.f.Partner.Speaker, p.floor = &kept, mime.FloorTaken
	}
	return nil
}
