package mcptttest

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

// System is one MCPTT system for a test. Change its Env, profiles and groups as the test needs,
// but not while an engine runs.
type System struct {
	// Env has every field set that is not optional.
	Env   *mcptt.Env
	Clock *Clock
	Media *Media
	Store *memstore.Store
	// Edge, if set, protects the system's server on a Network. PhoneEdge makes that of each new phone,
	// or nil. A phone with one must log on: that is how its server gets its key.
	Edge      mcptt.Edge
	PhoneEdge func(*User) mcptt.Edge
	// Pass is the node.Config.Pass of the system's server on a Network.
	Pass []string

	documents *config.Deployment
	domain    string
	users     []*User
}

// User is a user of a System, on one device.
type User struct {
	ID       mcptt.UserID
	Public   mcptt.PublicID
	ClientID mcptt.ClientID
	Profile  *mcptt.Profile

	system *System
	// device names any but the user's first.
	device string
}

// NewSystem returns a system in the domain mcptt.example.org, without users or groups.
func NewSystem() *System { return newSystem("mcptt.example.org", new(Clock)) }

func newSystem(domain string, clock *Clock) *System {
	host := "as." + domain
	psi := func(name string) mcptt.URI { return mcptt.URI("sip:" + name + "@" + host) }
	return fromDeployment(&config.Deployment{
		Host: host,
		Identities: mcptt.Identities{
			Originating: psi("originating"), Terminating: psi("terminating"), Private: psi("private"),
			FirstToAnswer: psi("first-to-answer"), Group: psi("group"), NonControlling: psi("non-controlling"),
		},
		Service: mcptt.ServiceConfig{
			Domain: domain, NormalPriority: "mcpttp.0", ImminentPerilPriority: "mcpttp.8", EmergencyPriority: "mcpttp.15",
		},
	}, clock)
}

// FromDeployment returns a system with a deployment's documents and users. It takes d over.
// The deployment's ongoing calls and pre-established sessions are left out.
func FromDeployment(d *config.Deployment) *System { return fromDeployment(d, new(Clock)) }

func fromDeployment(d *config.Deployment, clock *Clock) *System {
	s := &System{
		Env: new(d.Env()), Clock: clock, Media: new(Media), Store: memstore.New(clock),
		documents: d, domain: cmp.Or(d.Service.Domain, "mcptt.example.org"),
	}
	s.Env.Clock, s.Env.IDs, s.Env.Media, s.Env.Floor = clock, &IDs{Prefix: "id"}, s.Media, s.Media
	s.Env.SetRecords(s.Store)
	s.Store.Put(d.Records()...)
	for _, u := range d.Users {
		profile, err := d.Profile(context.Background(), u.ID)
		if err != nil { // one without rights, for Grant to add to
			profile = &mcptt.Profile{ID: u.ID}
			d.AddProfile(profile)
		}
		s.users = append(s.users, &User{u.ID, u.Public, u.ClientID, profile, s, ""})
	}
	return s
}

// AddPartner returns a second system on the same clock, which has a mutual aid relationship
// with this one: each is in the other's Env.Partners.
func (s *System) AddPartner(domain string) *System {
	partner := newSystem(domain, s.Clock)
	partner.Env.IDs = &IDs{Prefix: fmt.Sprintf("p%d-", len(s.Env.Partners)+1)}
	for _, pair := range [...][2]*mcptt.Env{{s.Env, partner.Env}, {partner.Env, s.Env}} {
		other := pair[1].Identities
		pair[0].Partners = append(pair[0].Partners, mcptt.Partner{Identity: other.Group, NonControlling: other.NonControlling})
	}
	return partner
}

// AddUser adds a user who has just these rights, is authorised, and answers automatically.
// The name becomes the user part of their identities.
func (s *System) AddUser(name string, rights ...mcptt.Right) *User {
	u := &User{
		ID: mcptt.UserID("sip:" + name + "@" + s.domain), Public: mcptt.PublicID("sip:" + name + "@ims." + s.domain),
		ClientID: s.newClientID(), system: s,
	}
	u.Profile = &mcptt.Profile{ID: u.ID}
	s.documents.AddProfile(u.Profile)
	s.users = append(s.users, u)
	s.Store.Put(mcptt.Binding{Public: u.Public, User: u.ID, Client: u.ClientID})
	u.SetAnswerMode(mcptt.AnswerAuto)
	return u.Grant(rights...)
}

// AddDevice returns the user on one more device, with this name. It is logged on, and affiliated to
// the groups that are listed. It answers as the user does, until it publishes a setting of its own.
func (u *User) AddDevice(name string, groups ...*mcptt.Group) *User {
	s, device := u.system, *u
	device.device, device.ClientID = name, s.newClientID()
	device.Public = mcptt.PublicID("sip:" + userPart(string(u.ID)) + "-" + name + "@ims." + s.domain)
	s.users = append(s.users, &device)
	s.Store.Put(mcptt.Binding{Public: device.Public, User: u.ID, Client: device.ClientID})
	for _, g := range groups {
		s.Store.Put(mcptt.Affiliation{Group: g.ID, User: u.ID, Client: device.ClientID})
	}
	return &device
}

func (s *System) newClientID() mcptt.ClientID {
	return mcptt.ClientID(fmt.Sprintf("urn:uuid:00000000-0000-4000-8000-%012d", len(s.users)+1))
}

// User returns the user with this name, the user part of their MCPTT ID, or nil.
func (s *System) User(name string) *User {
	for _, u := range s.users {
		if userPart(string(u.ID)) == name {
			return u
		}
	}
	return nil
}

func userPart(uri string) string {
	_, rest, _ := strings.Cut(uri, ":")
	name, _, _ := strings.Cut(rest, "@")
	return name
}

// AddGroup adds a prearranged group whose members are affiliated and have every group right.
func (s *System) AddGroup(name string, members ...*User) *mcptt.Group {
	g := &mcptt.Group{
		ID: mcptt.GroupID("sip:" + name + "@groups." + s.domain), Prearranged: true, Speech: mime.True, MinToStart: 1,
		Rules: []mcptt.GroupRule{{AllMembers: true, Rights: []mcptt.GroupRight{
			mcptt.GroupAllowInitiate, mcptt.GroupAllowJoin, mcptt.GroupAllowEmergencyCall,
			mcptt.GroupAllowImminentPeril, mcptt.GroupAllowEmergencyAlert, mcptt.GroupAllowConferenceState,
		}}},
	}
	for _, u := range members {
		g.Members = append(g.Members, mcptt.Member{ID: u.ID})
		s.Store.Put(mcptt.Affiliation{Group: g.ID, User: u.ID, Client: u.ClientID})
	}
	s.documents.AddGroup(g)
	return g
}

// Group returns the group with this name, the user part of its ID, or nil.
func (s *System) Group(name string) *mcptt.Group {
	for g := range s.documents.Groups() {
		if userPart(string(g.ID)) == name {
			return g
		}
	}
	return nil
}

// Grant adds rights to the user's profile. The right to an emergency private call or alert comes
// with a free choice of its recipient, unless the profile has one.
func (u *User) Grant(rights ...mcptt.Right) *User {
	p := u.Profile
	p.Rights = append(p.Rights, rights...)
	if p.Allows(mcptt.AllowEmergencyPrivateCall) {
		p.EmergencyRecipient.Kind = cmp.Or(p.EmergencyRecipient.Kind, mcptt.LocallyDetermined)
	}
	if p.Allows(mcptt.AllowEmergencyAlert) {
		p.PrivateAlertRecipient.Kind = cmp.Or(p.PrivateAlertRecipient.Kind, mcptt.LocallyDetermined)
	}
	return u
}

// SetAnswerMode publishes the user's setting, for all their devices.
func (u *User) SetAnswerMode(mode mcptt.AnswerMode) *User {
	u.system.Store.Put(mcptt.Settings{User: u.ID, AnswerMode: mode})
	return u
}

// Activate makes the user hold the functional alias with this name, and returns it.
func (u *User) Activate(name string) mcptt.AliasID {
	alias := mcptt.AliasID("sip:" + name + "@alias." + u.system.domain)
	if _, listed := u.Profile.Alias(alias); !listed {
		u.Profile.Aliases = append(u.Profile.Aliases, mcptt.AliasEntry{ID: alias})
	}
	u.system.Store.Put(mcptt.Activation{Alias: alias, User: u.ID})
	return alias
}
