package conference

import (
	"math"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Floor is what a call keeps for its floor control. Each party's rights are in its Leg.Party.
type Floor struct {
	// Kind is from the group document.
	Kind mcptt.CallKind `json:"kind,omitzero"`
	// Alone is the leg that was answered first, until somebody else is in the call.
	Alone mcptt.LegID `json:"alone,omitempty"`
	// Behind says that the media plane has failed to take a change for some leg.
	Behind bool `json:"behind,omitempty"`
}

// MediaTerms implements engine.Describer.
func (f *Focus) MediaTerms(_ *engine.Run, l *engine.Leg) engine.MediaTerms {
	t := f.commonTerms()
	switch t.Party = l.Party; {
	case l.ID == f.Partner.Leg:
		t.Peer, t.Party.MaxPriority = mcptt.MediaControlling, math.MaxUint8
	case l.User == "": // a constituent's function limits its own members
		t.Peer, t.Party.MaxPriority = mcptt.MediaNonControlling, math.MaxUint8
	}
	t.Party.Raised = f.raisedBy(l)
	t.Party.Requested = l.Local.ImplicitFloorRequest() // only an answer of ours has one
	t.Party.Unconfirmed = l.ID == f.Floor.Alone && f.Invited > 0
	return t
}

func (s *State) commonTerms() engine.MediaTerms {
	t := engine.MediaTerms{Role: mcptt.MediaControlling, Peer: mcptt.MediaParticipating, Priority: s.Urgency.Priority, Kind: s.Floor.Kind}
	t.Kind.Type, t.Kind.Group, t.Kind.Broadcast = s.Type, s.Group, s.Broadcast
	if s.Partner.Leg != 0 {
		t.Role = mcptt.MediaNonControlling
	}
	return t
}

// raisedBy goes by the user and not the leg, so that their emergency outlasts a lost connection.
func (f *Focus) raisedBy(l *engine.Leg) (raised mcptt.Priority) {
	from := Link{}
	if l.ID == f.Partner.Leg {
		from = f.Partner.link()
	} else if p, known := f.Parties.Get(l.ID); known {
		from = f.linkOf(p)
	}
	for _, a := range f.Alarms {
		if a.From.is(from) && (!from.none() || a.User.Equal(l.User)) && level(a.Priority) > level(raised) {
			raised = a.Priority
		}
	}
	return raised
}

// entitle gives a user's party what the group document allows them, and reports whether that is news.
func (f *Focus) entitle(p *Party, m mcptt.Member) bool {
	was, rights := p.Party, m.FloorParty(f.Run.Env.Service.Floor)
	p.Party.ReceiveOnly, p.Party.MaxPriority, p.Party.Type = rights.ReceiveOnly, rights.MaxPriority, rights.Type
	p.Party.Initiator = f.began(p)
	return p.Party != was
}

func (f *Focus) began(p *Party) bool {
	return f.Initiator != "" && p.User.Equal(f.Initiator) && engine.SameClient(p.Client, f.InitiatorClient)
}

// reviewRights tells the media plane at once of a member's changed rights.
func (f *Focus) reviewRights(p *Party, m mcptt.Member) error {
	if f.entitle(p, m) && p.Connected && p.Remote != nil {
		return p.Connect(f.Run)
	}
	return nil
}

// ownAnswer reserves media for a party who has called in, and answers within their rights.
func (f *Focus) ownAnswer(p *Party) (*mime.SDP, error) {
	p.Party.Initiator = f.began(p)
	if f.Present == 0 || f.Present == 1 && p.Seat.present() {
		f.Floor.Alone = p.ID
	}
	answer, err := p.OwnAnswer(f.Run)
	return p.Limited(f.Run, answer), err
}

// ownOffer reserves media for an invitee, and offers them floor control with queueing and their own
// priority. It is we who control the floor, so what the caller's radio lacks costs the others nothing.
func (f *Focus) ownOffer(p *Party, m mcptt.Member, upstream *mime.SDP) (*mime.SDP, error) {
	f.entitle(p, m)
	at, err := p.Reserve(f.Run, upstream.Endpoint())
	if err != nil {
		return nil, err
	}
	if _, has := upstream.Floor(); !has {
		upstream = upstream.WithFloor(mime.FloorParams{})
	}
	offer := upstream.Relay(f.Run.Codec(), at)
	params, has := offer.Floor()
	if !has { // the plane has no port for it
		return offer, nil
	}
	party, allowed := f.MediaTerms(f.Run, &p.Leg).Party, params
	allowed.Priority, allowed.Queueing, allowed.NoFloorControl = party.MaxPriority, true, false
	if allowed = party.Limit(allowed); allowed != params {
		offer = offer.WithFloor(allowed)
	}
	return offer, nil
}

// keepRoomForCaller comes before any invitation.
func (f *Focus) keepRoomForCaller() error {
	if waiting, _ := f.Parties.Get(f.Setup.Leg); waiting == nil || waiting.Reserved {
		return nil
	}
	p := f.Party(f.Setup.Leg)
	err := p.KeepRoom(f.Run)
	f.Put(p)
	return err
}

// passOver leaves out an invitee for whom the media plane has no room. The call goes on for the
// others, and its next review tries again.
func (f *Focus) passOver(g Invitee) {
	f.Setup.Missing = f.Setup.Missing || g.required
	f.Setup.noteRefusal(&mcptt.Response{Status: mcptt.StatusServerInternalError})
	f.reviewSoon()
}

// reportSpeaker passes a constituent's floor request INFO (6.3.4.1.3) to the floor control server.
func (f *Focus) reportSpeaker(p *Party, info *mcptt.Request) {
	if speaker := info.Body.FloorRequest; speaker != nil && p.Constituent != "" && p.Connected {
		f.Run.Signal(p.ID, mcptt.Control{Kind: mcptt.ControlSpeaker, Call: f.ID, Leg: p.ID, Speaker: speaker})
	}
}

// tellMedia connects again each leg whose terms an event has changed. It walks the call
// only if something has changed for all, so that one answer does not cost the size of the call.
func (f *Focus) tellMedia(before *State, ev mcptt.Event) error {
	alone := f.Floor.Alone
	if f.Present > 1 {
		f.Floor.Alone = 0
	}
	behind := f.Floor.Behind
	if !slices.Equal(before.Alarms, f.Alarms) {
		f.spendRequests(before, ev)
	}
	for _, leg := range [...]mcptt.LegID{ev.Leg, alone} {
		if p, ok := f.Parties.Get(leg); ok && (p.Outdated(f.Run) || p.ToRestore(ev)) {
			if err := f.connectAgain(leg); err != nil && ev.Request != nil && leg == ev.Leg && !behind {
				return err
			}
		}
	}
	was, now := before.commonTerms(), f.commonTerms()
	all := before.Live() && (was.Role != now.Role || was.Kind != now.Kind) || behind && ev.Timer.Name == timerReview
	if !all && was.Priority == now.Priority && slices.Equal(before.Alarms, f.Alarms) {
		return nil
	}
	f.Floor.Behind = f.Floor.Behind && !all
	for leg, p := range f.Parties.All() {
		if all && p.Connected && p.Remote != nil || p.Outdated(f.Run) {
			_ = f.connectAgain(leg) // one member's failure must not cost the others their emergency
		}
	}
	return nil
}

// spendRequests forgets the old implicit request of a device whose user has raised a priority on
// another. It would count again, and take the floor for a radio at which nobody presses.
func (f *Focus) spendRequests(before *State, ev mcptt.Event) {
	for leg, p := range f.Parties.All() {
		if leg == ev.Leg || !p.Party.Requested || level(f.raisedBy(&p.Leg)) <= level(p.Party.Raised) {
			continue
		}
		if was, known := before.Parties.Get(leg); known && was.Local == p.Local {
			spent := f.Party(leg)
			spent.Local = spent.Local.WithoutImplicitRequest()
			f.Put(spent)
		}
	}
}

// connectAgain leaves a leg that fails as it was, for the next review to try again.
func (f *Focus) connectAgain(leg mcptt.LegID) error {
	p := f.Party(leg)
	err := p.Connect(f.Run)
	if err == nil {
		f.Put(p)
	} else {
		f.Floor.Behind = true
		f.reviewSoon()
	}
	return err
}
