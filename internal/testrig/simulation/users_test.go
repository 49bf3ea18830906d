package simulation

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

const firstToAnswer = mime.FirstToAnswer

// user is a person on one device, from one start of its client to the next.
type user struct {
	*mcptttest.User
	*person
	*logOn
	party
	w      *world
	client *node.Client
	env    client.Env
	plane  *plane

	holds []mcptt.AliasID
	// setting is the client's answer mode, and published what the server has.
	setting, published mcptt.AnswerMode

	// command is the one being carried out.
	command client.Command
	// calls are by their ID, and open by the leg on which the microphone or speaker is open.
	calls, open map[mcptt.LegID]*call
	// listener is whose remote ambient listening call the client last accepted.
	listener *call
	// past are the private calls that the user has been connected to.
	past []mcptt.SessionID
	// rejoin is the last group call that the user was in.
	rejoin client.GroupCall
	// sights are all its notices, and position where it says that it is.
	sights   []sight
	position mime.Coordinate
	// frozen takes no more events.
	frozen bool

	// radio names the device, and spare says that it is not its user's first.
	radio string
	spare bool
	// successor is the device's next client. It gets what is sent in this one's dialogs, unless silent.
	successor *user
	silent    bool
	// announced says that this client has logged on.
	announced bool
	// changedAt is when its standing last changed, offeredAt when it last heard of a private call,
	// leftAt when a call of its last ended, and loggedOnAt when it last authorised itself.
	changedAt, offeredAt, leftAt, loggedOnAt time.Duration
}

func (w *world) begin() {
	w.unplaced = callsPerSeed
	w.alerts, w.cancels = pick(w, 0, 0.1, 0.3), pick(w, 0, 0.1, 0.3)
	sessions := pick(w, 0, 0.4, 0.9)
	for _, u := range some(w, sessions, w.users...) {
		u.openSession()
	}
	// Each seed has its own taste, so that calls of one kind meet each other.
	kinds := []func(*user) client.Command{
		(*user).privateCall, (*user).privateCall, (*user).privateCall, (*user).firstToAnswerCall, (*user).ambientCall,
		(*user).groupCall, (*user).groupCall,
	}
	kinds = append(some(w, 0.6, kinds...), pick(w, kinds...))
	var next func()
	next = func() {
		switch u := pick(w, w.users...); {
		case w.chance(0.1 * sessions):
			u.openSession()
		case w.chance(0.05 * sessions):
			u.do(client.CloseSession{})
		case w.chance(w.alerts):
			u.do(u.alertCommand())
		case w.chance(0.02):
			u.system.reportInactivity()
		case bool(u.client.State().MES()) && w.chance(0.7):
			u.do(client.ClearEmergency{})
		case u.do(pick(w, kinds...)(u)):
			w.unplaced--
			w.tally["calls"]++
		}
		if w.unplaced > 0 {
			w.after(w.pause(), next)
		}
	}
	w.after(w.pause(), next)
	w.after(w.pause(), w.keepChanging)
}

func (u *user) openSession() {
	kind := u.w.rand.IntN(8)
	u.do(client.OpenSession{Talk: kind == 0, NoFloorControl: kind == 1})
}

func (s *system) reportInactivity() {
	w := s.w
	if calls := slices.Sorted(maps.Keys(s.plane.connected)); len(calls) > 0 {
		p, id := s.nodes[len(s.nodes)-1], pick(w, calls...)
		w.logf("%s: nobody speaks in %s", p.name, id)
		result, err := p.node.(*node.Node).ReceiveControl(ctx, id, 0, mcptt.Control{Kind: mcptt.ControlInactivity})
		w.carryOut(p, nil, err, result)
	}
}

func (u *user) others() []*user {
	return slices.DeleteFunc(slices.Clone(u.w.users), func(other *user) bool { return u.is(other) })
}

// target is a user or an alias.
func (u *user) target() (mcptt.UserID, mcptt.AliasID) {
	if alias := u.someAlias(0.15); alias != "" {
		return "", alias
	}
	return pick(u.w, u.others()...).ID, ""
}

// someAlias may be one that the user does not hold.
func (u *user) someAlias(p float64) mcptt.AliasID {
	if len(u.w.aliases) > 0 && u.w.chance(p) {
		return pick(u.w, u.w.aliases...)
	}
	return ""
}

func (u *user) usesSession() bool {
	identity, _ := u.client.State().Session()
	return identity != "" && u.w.chance(0.8)
}

func (u *user) privateCall() client.Command {
	w := u.w
	c := client.PrivateCall{
		As: u.someAlias(0.2), Mode: pick(w, "", "", mcptt.AnswerAuto, mcptt.AnswerManual), Force: w.chance(0.15),
		Emergency: w.chance(0.15), Talk: w.chance(0.3), PreEstablished: u.usesSession(),
	}
	c.To, c.ToAlias = u.target()
	c.Alert = c.Emergency && w.chance(0.5)
	return c
}

func (u *user) firstToAnswerCall() client.Command {
	w := u.w
	c := client.FirstToAnswerCall{
		ToAlias: u.someAlias(0.2), As: u.someAlias(0.2), Emergency: w.chance(0.15), Talk: w.chance(0.3), PreEstablished: u.usesSession(),
	}
	if c.Alert = c.Emergency && w.chance(0.5); c.ToAlias == "" {
		for _, other := range some(w, 0.7, u.others()...) {
			c.To = append(c.To, other.ID)
		}
	}
	return c
}

func (u *user) ambientCall() client.Command {
	return client.AmbientCall{To: pick(u.w, u.others()...).ID, Type: pick(u.w, mime.RemoteInitiated, mime.LocallyInitiated), PreEstablished: u.usesSession()}
}

func (u *user) groupCall() client.Command {
	w, g := u.w, pick(u.w, u.system.groups...)
	if last := u.system.groups[len(u.system.groups)-1]; len(last.constituents) > 0 && w.chance(0.4) {
		g = last
	}
	c := client.GroupCall{Group: g.ID, PreEstablished: u.usesSession()}
	if g.Prearranged == w.chance(0.03) {
		c.Type = mime.Chat
	}
	if u.rejoin.Group != "" && w.chance(0.2) {
		c = u.rejoin
	}
	c.As, c.Talk, c.Broadcast = u.someAlias(0.1), w.chance(0.3), c.Type != mime.Chat && w.chance(0.1)
	if w.chance(0.25) {
		c.Priority = pick(w, mcptt.Emergency, mcptt.ImminentPeril)
	}
	c.Alert = c.Priority == mcptt.Emergency && w.chance(0.5)
	return c
}

// react plans what the user does about a notice. By then it may be too late.
func (u *user) react(n mcptt.Notice) {
	w := u.w
	later := func(pause time.Duration, c client.Command) {
		w.after(pause, func() {
			if u.calls[n.Leg] != nil {
				u.do(c)
			}
		})
	}
	u.reactToHelp(n)
	switch n.Kind {
	case mcptt.NoticeCalling:
		if w.chance(0.2) {
			later(w.pause(), client.HangUp{Leg: n.Leg})
		}
	case mcptt.NoticeRinging:
		to, alias := u.target()
		answer := client.Answer{Leg: n.Leg}
		later(w.pause(), pick[client.Command](w, answer, answer, answer, answer, client.Decline{Leg: n.Leg}, client.Forward{Leg: n.Leg, To: to, ToAlias: alias}))
	case mcptt.NoticeEstablished:
		var at time.Duration
		for w.chance(0.45) {
			at += w.pause()
			later(at, u.midCall(n))
		}
		if !w.lingering && w.chance(0.85) {
			later(at+w.pause(), client.HangUp{Leg: n.Leg})
		}
		if n.Group != "" {
			u.rejoin = client.GroupCall{Group: n.Group, Type: n.Type, Rejoin: n.Session, PreEstablished: u.usesSession()}
		}
	case mcptt.NoticePriority:
		if n.Priority != mcptt.Normal && w.chance(0.3) {
			later(w.pause(), client.CancelPriority{Leg: n.Leg, Alert: n.Priority == mcptt.Emergency && w.chance(0.5)})
		}
	}
}

func (u *user) midCall(n mcptt.Notice) client.Command {
	w := u.w
	emergency := client.Raise{Leg: n.Leg, Priority: mcptt.Emergency, Alert: w.chance(0.4), Talk: w.chance(0.3)}
	cancel := client.CancelPriority{Leg: n.Leg, Alert: w.chance(0.3)}
	if n.Group != "" {
		return pick[client.Command](w, emergency, cancel, client.Raise{Leg: n.Leg, Priority: mcptt.ImminentPeril},
			client.Subscribe{Leg: n.Leg}, client.Unsubscribe{Leg: n.Leg})
	}
	to, alias := u.target()
	return pick[client.Command](w, emergency, cancel, client.Transfer{Leg: n.Leg, To: to, ToAlias: alias})
}

// do reports whether the client took the command up.
func (u *user) do(c client.Command) bool {
	if u.frozen {
		return false
	}
	u.w.positions++
	u.position = u.w.positions
	before := u.client.State()
	result, err := u.client.Do(ctx, c)
	if errors.Is(err, client.ErrCommand) {
		u.plane.takeNew()
		return false
	}
	if u.w.options.transcript {
		u.w.logf("%s: %T%+[2]v", u.name, c)
	}
	u.compareDecoded(before, func(state client.Client, env *client.Env) (mcptt.Decision, client.Client, error) {
		return state.Do(ctx, env, c)
	})
	u.command = c
	u.w.carryOut(&u.party, nil, err, result)
	u.command = nil
	return err == nil && result.Decision.Action != mcptt.Reject
}

func (u *user) receive(m mcptt.Message, from node.Side) {
	if u.frozen || u.w.sabotage.toDevice(m) {
		return
	}
	before := u.client.State()
	result, err := u.client.Receive(ctx, m, from)
	if req, is := m.(*mcptt.Request); is && req.Method == mcptt.MethodInvite && result.Decision.Status != mcptt.StatusCallDoesNotExist {
		if info := req.Body.Info; info != nil && info.RequestURI != "" {
			u.noteOffer(mcptt.GroupID(info.CallingGroup))
		}
	}
	if u.w.encoded {
		u.compareDecodedStep(before, eventFor(m, result.Decision.Leg))
	}
	u.w.carryOut(&u.party, m, err, result)
}

func (u *user) receiveControl(sipCallID mcptt.SIPCallID, c mcptt.Control) {
	if u.frozen {
		return
	}
	before := u.client.State()
	result, err := u.client.ReceiveControl(ctx, sipCallID, c)
	if c.Kind == mcptt.ControlConnect && result.Decision.Clause != "" {
		u.noteOffer(c.Group)
	}
	u.compareDecodedStep(before, mcptt.Event{Leg: result.Decision.Leg, Control: &c})
	u.w.carryOut(&u.party, nil, err, result)
}
