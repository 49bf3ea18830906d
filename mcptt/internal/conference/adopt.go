package conference

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Adopt makes a State of a call that was set up elsewhere.
func Adopt(ctx context.Context, env *mcptt.Env, call mcptt.OngoingCall) (mcptt.Decision, State, error) {
	f := &Focus{Run: new(engine.Run)}
	err := f.Run.Start(ctx, env, call.Group.CallID())
	if err == nil {
		err = f.adopt(call)
	}
	d, keep, err := f.Run.Finish(err)
	if !keep {
		return d, State{}, err
	}
	return d, f.State, nil
}

func (f *Focus) adopt(call mcptt.OngoingCall) error {
	fail := func(why string) error { return fmt.Errorf("mcptt: adopting the call of %q: %s", call.Group, why) }
	doc, err := f.document(call.Group)
	switch {
	case err != nil:
		return err
	case f.Run.Env.Identities.Group == "":
		return engine.Missing("Identities.Group")
	case doc == nil:
		return fail("the group has no document")
	case !mcptt.URI(call.Identity).Valid():
		return fail("its session identity is not a URI")
	case len(call.Participants) == 0:
		return fail("it has no participants")
	case doc.MaxParticipants > 0 && len(call.Participants) > doc.MaxParticipants:
		return fail("it has more participants than the group allows")
	}
	if err := f.open(doc, f.Run.Env.Identities.Group, call.Identity); err != nil {
		return err
	}
	interval := cmp.Or(f.Run.Env.Policy.SessionInterval, 30*time.Minute)
	for _, user := range call.Participants {
		if _, twice := f.Users.Get(user.Key()); twice || !mcptt.URI(user).Valid() {
			return fail(fmt.Sprintf("participant %q is listed twice, or is not a URI", user))
		}
		function, err := f.Run.Terminating(user)
		if err != nil {
			return err
		}
		p := Party{Leg: engine.Leg{
			ID: f.newLeg(), State: engine.Up, User: user, Priority: f.Urgency.Priority,
			Contact: engine.FocusContact(f.Identity), Target: cmp.Or(function, mcptt.URI(user)),
			Session: engine.SessionTimer{Interval: int(interval / time.Second), Refresher: "peer", Running: engine.TimerExpiry},
		}}
		f.Run.StartTimer(mcptt.Timer{Name: engine.TimerExpiry, Leg: p.ID}, interval)
		member, _ := doc.Member(user)
		f.entitle(&p, member)
		f.seat(&p)
		f.setSeat(&p, seatJoined)
		f.Put(&p)
	}
	return f.runLimitTimer()
}

// learnMedia gives an adopted leg, whose SDP we never saw, an endpoint for its first offer.
func (f *Focus) learnMedia(p *Party, offer *mime.SDP) error {
	if p.Local != nil || p.State != engine.Up || !offer.Offers(f.Run.Codec()) {
		return nil
	}
	at, err := p.Reserve(f.Run, offer.Endpoint())
	p.Local, p.Connected = offer.Answer(f.Run.Codec(), at), true
	return err
}
