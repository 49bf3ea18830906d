package simulation

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/node"
)

// layout is how a system's roles are spread over nodes, which share its store and media plane.
type layout string

const (
	oneNode    layout = "one node"
	twinNodes  layout = "two nodes with all roles"
	splitRoles layout = "a participating and a controlling node"
)

type system struct {
	*mcptttest.System
	w      *world
	layout layout
	nodes  []*party
	plane  *plane
	users  []*user
	groups []*group
	// controls has the calls of the controlling function.
	controls map[mcptt.CallID]bool
	// downUntil ends an outage of the store.
	downUntil time.Duration
	// plain reads the documents as they stand and the store, and never fails.
	plain mcptt.Env
}

type group struct {
	*mcptt.Group
	system       *system
	constituents []*group
	// affiliated are the users who are, or may have become so by a call.
	affiliated map[mcptt.UserID]bool
	callID     mcptt.CallID
	// closed and removed are what has been taken from the document for now.
	closed  *lapse
	removed map[mcptt.UserID]*lapse
	// stirredAt is when the document last changed.
	stirredAt time.Duration
}

var (
	everydayRights = []mcptt.Right{mcptt.AllowPrivateCall, mcptt.AllowPrivateCallParticipation}
	specialRights  = []mcptt.Right{
		mcptt.AllowManualCommencement, mcptt.AllowAutomaticCommencement, mcptt.AllowForceAutoAnswer, mcptt.AllowFirstToAnswer,
		mcptt.AllowFailureRestriction, mcptt.AllowEmergencyGroupCall, mcptt.AllowEmergencyPrivateCall,
		mcptt.AllowCancelGroupEmergency, mcptt.AllowCancelPrivateEmergency, mcptt.AllowImminentPerilCall,
		mcptt.AllowCancelImminentPeril, mcptt.AllowEmergencyAlert, mcptt.AllowCancelEmergencyAlert, mcptt.AllowCallTransfer,
		mcptt.AllowCallTransferToAnyUser, mcptt.AllowCallForwarding, mcptt.AllowManualForwarding,
		mcptt.AllowRemoteAmbientListening, mcptt.AllowLocalAmbientListening,
	}
	listRights  = []mcptt.Right{mcptt.AllowPrivateCallToAnyUser, mcptt.AllowPrivateCallFromAnyUser}
	groupRights = []mcptt.GroupRight{
		mcptt.GroupAllowInitiate, mcptt.GroupAllowJoin, mcptt.GroupAllowEmergencyCall, mcptt.GroupAllowImminentPeril,
		mcptt.GroupAllowEmergencyAlert, mcptt.GroupAllowConferenceState,
	}
)

func newWorld(seed uint64, o options) *world {
	home := mcptttest.NewSystem()
	w := &world{options: o, rand: rand.New(rand.NewPCG(seed, 24379)), clock: home.Clock, epoch: home.Clock.Now(), tally: tally{}}
	w.dialogs, w.links = map[mcptt.SIPCallID]*dialog{}, map[[2]*party]time.Duration{}
	w.weather, w.hectic = w.randomWeather(), w.chance(0.4)
	w.withdrawnAt, w.failedAt, w.hosts = -1, -time.Hour, map[string]*user{}
	w.chooseChanges()
	w.addSystem(home, []string{"ann", "bob", "cat", "dan", "eve"}[:3+w.rand.IntN(3)], "red", "blue")
	if w.chance(0.3) {
		w.addSystem(home.AddPartner("partner.example.net"), []string{"pam", "pat"}, "aid")
	}
	if len(w.systems) > 1 || w.chance(0.3) {
		w.addTemporaryGroup()
	}
	for _, u := range w.users {
		w.addLists(u)
	}
	for _, u := range some(w, pick(w, 0, 0.3, 0.6), w.users...) {
		u.addDevice()
	}
	keyed := pick(w, 0, 0, 0.7, 1)
	for _, s := range w.systems {
		s.start()
		for _, u := range s.users {
			u.start(w.chance(keyed))
			u.announced = true
			if len(u.devices()) > 1 || len(w.changes) > 0 { // each has a setting of its own
				u.publish(false, u.LogOnRequest(u.published, 0), func() {})
			}
		}
	}
	return w
}

func (w *world) addSystem(base *mcptttest.System, users []string, groups ...string) {
	s := &system{System: base, w: w, layout: pick(w, oneNode, oneNode, twinNodes, splitRoles)}
	w.systems = append(w.systems, s)
	s.Env.Policy = mcptt.Policy{
		MediaBuffering: w.chance(0.4), OnDemandOnly: w.chance(0.1), EarlyProgress: w.chance(0.3), ReleaseWithInitiator: w.chance(0.2),
		FullCalls:          pick(w, mcptt.RoomForCallsForHelp, mcptt.RoomForCallsForHelp, mcptt.RoomForNobody),
		MinSessionInterval: pick(w, 0, 0, 0, 10*time.Minute),
	}
	service := &s.Env.Service
	service.GroupEmergencyLimit, service.MaxPrivateCallWithFloor = pick(w, 0, 20*time.Second), pick(w, 0, 0, 30*time.Second)
	service.MaxImmediateForwardings = 2
	generosity := pick(w, 0.5, 0.8, 0.95)
	for _, name := range users {
		rights := slices.Concat(some(w, 0.93, everydayRights...), some(w, generosity, specialRights...), some(w, 0.3, listRights...))
		if w.sabotage == serverGrantsCancellations { // or nearly every one would be somebody's right
			rights = slices.DeleteFunc(rights, func(r mcptt.Right) bool { return strings.HasPrefix(string(r), "allow-cancel") })
		}
		u := &user{User: s.AddUser(name, rights...), w: w, party: party{name: name, system: s}, radio: name}
		u.person, u.logOn = &person{lost: map[mcptt.AliasID]*lapse{}}, &logOn{places: map[*group]*place{}}
		u.published = pick(w, mcptt.AnswerAuto, mcptt.AnswerManual)
		u.SetAnswerMode(u.published)
		s.users, w.users = append(s.users, u), append(w.users, u)
		for _, name := range some(w, 0.35, "medic", "chief") {
			alias := u.Activate(name)
			if u.holds = append(u.holds, alias); !slices.Contains(w.aliases, alias) {
				w.aliases = append(w.aliases, alias)
			}
		}
	}
	for _, name := range groups {
		s.addGroup(name, 0.85)
	}
}

func (u *user) addDevice() {
	w, s, name := u.w, u.system, u.name+"2"
	device := &user{
		User: u.AddDevice("spare"), person: u.person, logOn: &logOn{places: map[*group]*place{}}, w: w, party: party{name: name, system: s},
		holds: u.holds, published: pick(w, mcptt.AnswerAuto, mcptt.AnswerManual), radio: name, spare: true,
	}
	s.users, w.users = append(s.users, device), append(w.users, device)
	for _, g := range some(w, 0.6, s.groups...) {
		device.provision(g)
	}
}

func (u *user) provision(g *group) {
	g.affiliated[u.ID], u.places[g] = true, &place{sure: true, reached: -1}
	u.system.Store.Put(mcptt.Affiliation{Group: g.ID, User: u.ID, Client: u.ClientID})
}

func (s *system) addGroup(name string, membership float64) *group {
	w := s.w
	g := &group{Group: s.AddGroup(name), system: s, affiliated: map[mcptt.UserID]bool{}, removed: map[mcptt.UserID]*lapse{}}
	g.callID = g.ID.CallID()
	g.Prearranged, g.Disabled, g.ProceedWithoutRequired = w.chance(0.6), w.chance(0.02), w.chance(0.5)
	g.MaxParticipants, g.MinToStart = pick(w, 0, 0, 2, 3), pick(w, 1, 1, 1, 2)
	g.MaxDuration, g.RequiredTimeout = pick(w, 0, 0, time.Minute), pick(w, 0, 5*time.Second)
	g.Rules = []mcptt.GroupRule{{AllMembers: true, Rights: some(w, 0.8, groupRights...)}, {Rights: groupRights}}
	for _, u := range s.users {
		if w.chance(membership) {
			g.Members = append(g.Members, mcptt.Member{ID: u.ID, Required: w.chance(0.1), ReceiveOnly: w.chance(0.1)})
		}
		if w.chance(0.3) {
			g.Rules[1].Users = append(g.Rules[1].Users, u.ID)
		}
		if w.chance(0.85) { // perhaps left over from an earlier membership
			u.provision(g)
		}
	}
	s.groups, w.groups = append(s.groups, g), append(w.groups, g)
	return g
}

// addTemporaryGroup joins the partner's group, and perhaps some of our own.
func (w *world) addTemporaryGroup() {
	home := w.systems[0]
	constituents := some(w, 0.5, home.groups...)
	if len(w.systems) > 1 {
		partner := w.systems[1]
		constituents = append(constituents, partner.groups[0])
		home.Env.Partners[0].Groups = []mcptt.GroupID{partner.groups[0].ID}
		partner.Env.Partners[0].Trusted = w.chance(0.35)
	}
	g := home.addGroup("incident", 0.6)
	g.constituents = constituents
	for _, c := range constituents {
		if g.Constituents = append(g.Constituents, c.ID); w.chance(0.9) {
			c.Prearranged = g.Prearranged
		}
	}
}

func (w *world) addLists(u *user) {
	p := u.Profile
	var targets []mcptt.URI
	var callers []mcptt.UserID
	for _, other := range w.users {
		if other != u {
			targets, callers = append(targets, mcptt.URI(other.ID)), append(callers, other.ID)
		}
	}
	if w.chance(0.15) {
		p.EmergencyRecipient = mcptt.Target{Kind: mcptt.UsePreConfigured, URI: pick(w, targets...)}
	}
	for _, alias := range w.aliases {
		targets = append(targets, mcptt.URI(alias))
	}
	if w.chance(0.3) {
		p.PrivateCallList = some(w, 0.6, targets...)
	}
	if w.chance(0.25) {
		p.IncomingPrivateCallList = some(w, 0.6, callers...)
	}
	if w.chance(0.25) {
		target := pick(w, targets...)
		p.Forwarding = mcptt.Forwarding{
			On: true, Condition: pick(w, mcptt.ForwardImmediately, mcptt.ForwardOnNoAnswer), NoAnswerTimeout: 2 * time.Second,
			Target: target, TargetIsAlias: slices.Contains(w.aliases, mcptt.AliasID(target)),
		}
	}
	for i := range p.Aliases {
		p.Aliases[i].MayCall, p.Aliases[i].MayBeCalledFrom = some(w, 0.2, w.aliases...), some(w, 0.2, w.aliases...)
	}
	p.TransferTargets, p.MaxGroupCalls = some(w, 0.5, targets...), pick(w, 0, 0, 1, 2)
}

func (s *system) start() {
	w, env := s.w, *s.Env
	s.plane, s.controls = newPlane(w), map[mcptt.CallID]bool{}
	st := &faultyStore{s}
	env.Tokens = mcptttest.Tokens{}
	s.plain = env
	s.plain.Profiles, s.plain.Groups = documents{s}, documents{s}
	env.Media, env.Floor, env.Profiles, env.Groups, env.Directory = s.plane, s.plane, st, st, directory{s}
	env.SetRecords(st)
	roles := [][]node.Role{nil}
	switch s.layout {
	case twinNodes:
		roles = [][]node.Role{nil, nil}
	case splitRoles:
		roles = [][]node.Role{{node.Originating, node.Terminating}, {node.Controlling, node.NonControlling}}
	}
	for _, played := range roles {
		n, err := node.New(node.Config{Env: env, Store: st, Roles: played})
		if err != nil {
			panic(err)
		}
		p := &party{name: fmt.Sprintf("node%d", len(w.parties)+1), node: n, system: s}
		s.nodes, w.parties = append(s.nodes, p), append(w.parties, p)
	}
}

// documents are a system's profiles and groups as they stand.
type documents struct{ s *system }

func (d documents) Profile(ctx context.Context, id mcptt.UserID) (*mcptt.Profile, error) {
	p, err := d.s.Env.Profiles.Profile(ctx, id)
	if err != nil {
		return nil, err
	}
	return d.s.w.user(id).asItStands(p)
}

func (d documents) Group(ctx context.Context, id mcptt.GroupID) (*mcptt.Group, error) {
	g, err := d.s.Env.Groups.Group(ctx, id)
	if err != nil {
		return nil, err
	}
	return d.s.w.group(id).asItStands(g), nil
}

// directory has each user's own system control their calls, and finds the users of both.
type directory struct{ *system }

func (d directory) Controlling(_ context.Context, call mcptt.CallAttempt) (mcptt.URI, error) {
	switch ids := d.Env.Identities; {
	case call.Group != "":
		return ids.Group, nil
	case call.Type == firstToAnswer:
		return ids.FirstToAnswer, nil
	default:
		return ids.Private, nil
	}
}

func (d directory) Terminating(_ context.Context, id mcptt.UserID) (mcptt.URI, error) {
	if u := d.w.user(id); u != nil {
		return u.system.Env.Identities.Terminating, nil
	}
	return "", mcptt.ErrNotFound
}

func (u *user) start(keyed bool) {
	w, s := u.w, u.system
	believed := *u.Profile
	if w.chance(0.4) { // its copy of the profile is out of date
		believed.Rights = slices.Concat(everydayRights, specialRights)
		believed.EmergencyRecipient.Kind, believed.PrivateAlertRecipient.Kind = mcptt.LocallyDetermined, mcptt.LocallyDetermined
	}
	if u.setting = u.published; w.chance(0.15) { // and so is what the server knows of its setting
		u.setting = pick(w, mcptt.AnswerAuto, mcptt.AnswerManual)
	}
	u.plane, u.calls, u.open = newPlane(w), map[mcptt.LegID]*call{}, map[mcptt.LegID]*call{}
	w.hosts[u.plane.host] = u
	u.env = client.Env{
		Env: mcptt.Env{
			Host: u.name, Identities: s.Env.Identities, Service: s.Env.Service, Clock: w.clock, IDs: &mcptttest.IDs{Prefix: u.name + "-"},
			Media: u.plane, Locations: u, Profiles: ownProfile{&believed}, Policy: mcptt.Policy{SessionInterval: pick(w, 0, 0, 0, 2*time.Minute)},
		},
		User: u.ID, Public: u.Public, ClientID: u.ClientID, AnswerMode: u.setting, MaxCalls: pick(w, 0, 0, 2),
		AllowAuto: w.chance(0.15), IgnoreManual: w.chance(0.15), AllowUnprotected: w.chance(0.5),
		RefuseAmbientListening: w.chance(0.1), RefuseRedirections: w.chance(0.05), WatchParticipants: w.chance(0.15),
	}
	if keyed {
		u.env.Keys = &fakeKeys{w: w}
	}
	env := u.env
	if w.sabotage == clientsAnswerByThemselves {
		env.AnswerMode, env.IgnoreManual = mcptt.AnswerAuto, true
	}
	var err error
	if u.client, err = node.NewClient(node.ClientConfig{Env: env}); err != nil {
		panic(err)
	}
	u.node, u.user = u.client, u
	w.parties = append(w.parties, &u.party)
}

type ownProfile struct{ profile *mcptt.Profile }

func (p ownProfile) Profile(context.Context, mcptt.UserID) (*mcptt.Profile, error) {
	return p.profile, nil
}

func (w *world) user(id mcptt.UserID) *user {
	return first(w.users, func(u *user) bool { return u.ID == id })
}

func (w *world) group(id mcptt.GroupID) *group {
	return first(w.groups, func(g *group) bool { return g.ID == id })
}

func first[T any](all []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(all, match); i >= 0 {
		return all[i]
	}
	return nil
}

// describe is the head of a transcript.
func (w *world) describe() string {
	var b strings.Builder
	for _, s := range w.systems {
		fmt.Fprintf(&b, "%s: %s, %+v\n", s.Env.Host, s.layout, s.Env.Policy)
		for _, u := range s.users {
			fmt.Fprintf(&b, "  %s answers %s (published %s), keys %t, %+v\n", u.name, u.setting, u.published, u.env.Keys != nil, *u.Profile)
		}
		for _, g := range s.groups {
			fmt.Fprintf(&b, "  group %+v, affiliated %v\n", *g.Group, g.affiliated)
		}
	}
	return b.String()
}
