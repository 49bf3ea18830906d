package mcptttest

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/media"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

// Phone is a user's client on a Network.
type Phone struct {
	// Notices are all that its user has been shown, oldest first.
	Notices []mcptt.Notice
	Media   *Media
	// On a network with speech, Floor is what the user was told of the floor, and Heard what was
	// played to them. Packets counts the speech that was sent to the phone, played or not.
	Floor   []floor.Notice
	Heard   []media.Frame
	Packets int

	party
	name    string
	user    *User
	client  *node.Client
	network *Network
	// server is the endpoint in the last SDP that the phone got.
	server mime.Endpoint
}

// Phone returns a user's client. It is made on first use, or when the user is first called,
// with the answer mode that the user has published then; configure applies only to a new one.
func (n *Network) Phone(u *User, configure ...func(*client.Env)) *Phone {
	if p := n.reached[u.Public.Key()]; p != nil {
		return p
	}
	s := u.system
	n.made++
	p := &Phone{Media: new(Media), name: userPart(string(u.ID)), user: u, network: n}
	r := &engine.Run{Ctx: context.Background(), Env: &mcptt.Env{Clock: s.Clock, Settings: s.Store}}
	settings, _ := r.Settings(u.ID) // without any, the client's default
	settings, _ = r.DeviceSettings(mcptt.Binding{Public: u.Public, User: u.ID, Client: u.ClientID}, settings)
	env := client.Env{
		Env: mcptt.Env{
			Host: p.name, Identities: s.Env.Identities, Service: s.Env.Service, Policy: s.Env.Policy,
			Clock: s.Clock, IDs: &IDs{Prefix: fmt.Sprintf("ue%d-", n.made)}, Media: p.Media,
			Profiles: s.Env.Profiles, Groups: s.Env.Groups,
		},
		User: u.ID, Public: u.Public, ClientID: u.ClientID, AnswerMode: settings.AnswerMode,
	}
	plane := n.newPlane(p.Media, &env.Env)
	for _, change := range configure {
		change(&env)
	}
	if u.device != "" {
		p.name += "'s " + u.device
	}
	var err error
	var edge mcptt.Edge
	if s.PhoneEdge != nil {
		edge = s.PhoneEdge(u)
	}
	if p.client, err = node.NewClient(node.ClientConfig{Env: env, Edge: edge}); err != nil {
		panic("mcptttest: " + err.Error()) // only configure can cause this, for instance by taking Media away
	}
	p.party = party{receiver: p.client, phone: p, plane: plane, system: s}
	n.phones, n.reached[u.Public.Key()] = append(n.phones, p), p
	return p
}

// Restart gives a user's device a new client that knows nothing of the old one's calls, as after a
// flat battery. The new one is reached in the old one's dialogs, and has yet to log on.
func (n *Network) Restart(u *User, configure ...func(*client.Env)) *Phone {
	old := n.Phone(u)
	delete(n.reached, u.Public.Key())
	fresh := n.Phone(u, configure...)
	n.phones = slices.DeleteFunc(n.phones, func(p *Phone) bool { return p == old })
	for id, ends := range n.parties {
		if i := slices.Index(ends[:], &old.party); i >= 0 {
			ends[i] = &fresh.party
			n.parties[id] = ends
		}
	}
	return fresh
}

func (n *Network) phoneAt(public mcptt.PublicID) *party {
	if p := n.reached[public.Key()]; p != nil {
		return &p.party
	}
	for _, s := range n.servers {
		for _, u := range s.system.users {
			if u.Public.Equal(public) {
				return &n.Phone(u).party
			}
		}
	}
	return nil
}

// Do carries out a command and all that follows from it, and returns the call that it is about.
// A failure is kept for [Network.Err].
func (p *Phone) Do(command client.Command) mcptt.LegID {
	n := p.network
	_, name, _ := strings.Cut(fmt.Sprintf("%T", command), ".")
	n.note(Entry{From: p.name, Note: name})
	result, err := p.client.Do(context.Background(), command)
	if err != nil {
		n.fail(fmt.Errorf("%s: %s: %w", p.name, name, err))
	}
	n.carryOut(&p.party, p.name, result)
	n.settle()
	return result.Decision.Leg
}

// State returns the client's calls and emergency states.
func (p *Phone) State() client.Client { return p.client.State() }

// Call returns the newest of the user's calls, or the zero CallInfo.
func (p *Phone) Call() client.CallInfo {
	calls := p.State().Calls()
	if len(calls) == 0 {
		return client.CallInfo{}
	}
	return calls[len(calls)-1]
}

// Last returns the latest notice of a kind.
func (p *Phone) Last(kind mcptt.NoticeKind) (mcptt.Notice, bool) {
	for _, notice := range slices.Backward(p.Notices) {
		if notice.Kind == kind {
			return notice, true
		}
	}
	return mcptt.Notice{}, false
}
