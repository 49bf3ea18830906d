// Package conferencetest drives a group call in tests, as a host would, and checks on every
// event what an engine promises its host.
package conferencetest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

// The identities of a World.
const (
	Team           mcptt.GroupID = "sip:team@groups.example.org"
	Controlling    mcptt.URI     = "sip:group@as.example.org"
	NonControlling mcptt.URI     = "sip:non-controlling@as.example.org"
	Terminating    mcptt.URI     = "sip:terminating@as.example.org"
	Primary        mcptt.URI     = "sip:group@primary.example.net"
	// Temporary is the primary system's group.
	Temporary mcptt.GroupID = "sip:temporary@primary.example.net"
)

// ErrDown is what a part of the World returns when it is Down.
var ErrDown = errors.New("down")

// User returns the MCPTT ID for a name.
func User(name string) mcptt.UserID { return mcptt.UserID("sip:" + name + "@example.org") }

// World is one function with all that it reads. It is also its media plane and document store.
//
// Team is prearranged, and its rules allow everything. Its members are ann, bob, cy and di, who
// are affiliated, and ed, who is not. The profiles of ann and ed have every priority right.
type World struct {
	Env   mcptt.Env
	Store *memstore.Store
	Time  time.Time
	// Doc is the document of Team.
	Doc      *mcptt.Group
	Docs     map[mcptt.GroupID]*mcptt.Group
	Profiles map[mcptt.UserID]*mcptt.Profile
	// Down names the method that fails, and Unserved the user whom no function serves.
	Down     string
	Unserved mcptt.UserID
	Busy     bool

	// Media has the legs that are reserved, with their last connection.
	Media   map[mcptt.LegID]mcptt.MediaConnection
	Speaker *mime.FloorRequest
	// Switch is how far floor control has turned to a partner: "", "begun" or "finished".
	Switch string

	// Call and Last are what the last event gave.
	Call   Call
	Last   mcptt.Decision
	Timers map[mcptt.Timer]time.Time

	t   testing.TB
	ids int
	// legs are those that were ever used, and true while they are open.
	legs       map[mcptt.LegID]bool
	unanswered map[transaction]int
}

// New returns a World. When the test ends, every peer vanishes: the call must then end by its
// timers, and leave nothing behind.
func New(t testing.TB) *World {
	w := &World{
		t: t, Time: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC),
		Docs: map[mcptt.GroupID]*mcptt.Group{}, Profiles: map[mcptt.UserID]*mcptt.Profile{},
		Media: map[mcptt.LegID]mcptt.MediaConnection{}, Timers: map[mcptt.Timer]time.Time{},
		legs: map[mcptt.LegID]bool{}, unanswered: map[transaction]int{},
	}
	w.Store = memstore.New(w)
	w.Env = mcptt.Env{
		Identities: mcptt.Identities{Group: Controlling, NonControlling: NonControlling, Terminating: Terminating},
		Partners:   []mcptt.Partner{{Identity: Primary}},
		Service:    mcptt.ServiceConfig{NormalPriority: "mcpttp.0", ImminentPerilPriority: "mcpttp.8", EmergencyPriority: "mcpttp.15"},
		Clock:      w, IDs: w, Media: w, Floor: w, Profiles: w, Groups: w, Load: w, Directory: w,
	}
	w.Env.SetRecords(w.Store)
	w.Doc = w.AddGroup(Team, "ann", "bob", "cy", "di")
	w.Doc.Members = append(w.Doc.Members, mcptt.Member{ID: User("ed")})
	for _, name := range []string{"ann", "ed"} {
		w.Profiles[User(name)] = &mcptt.Profile{Rights: []mcptt.Right{
			mcptt.AllowEmergencyGroupCall, mcptt.AllowCancelGroupEmergency, mcptt.AllowImminentPerilCall,
			mcptt.AllowCancelImminentPeril, mcptt.AllowEmergencyAlert, mcptt.AllowCancelEmergencyAlert,
		}}
	}
	t.Cleanup(w.drain)
	return w
}

// AddGroup adds a prearranged group that allows everything, with its members affiliated.
func (w *World) AddGroup(id mcptt.GroupID, members ...string) *mcptt.Group {
	doc := &mcptt.Group{ID: id, Prearranged: true, Speech: mime.True, Rules: []mcptt.GroupRule{{AllMembers: true, Rights: []mcptt.GroupRight{
		mcptt.GroupAllowInitiate, mcptt.GroupAllowJoin, mcptt.GroupAllowEmergencyCall,
		mcptt.GroupAllowImminentPeril, mcptt.GroupAllowEmergencyAlert, mcptt.GroupAllowConferenceState,
	}}}}
	for _, name := range members {
		doc.Members = append(doc.Members, mcptt.Member{ID: User(name)})
		w.Store.Put(mcptt.Affiliation{Group: id, User: User(name)})
	}
	w.Docs[id] = doc
	return doc
}

// Revoke takes a right from every profile.
func (w *World) Revoke(right mcptt.Right) {
	for _, profile := range w.Profiles {
		profile.Rights = slices.DeleteFunc(profile.Rights, func(r mcptt.Right) bool { return r == right })
	}
}

// RevokeInGroup takes a right from the group's rule.
func (w *World) RevokeInGroup(right mcptt.GroupRight) {
	rule := &w.Doc.Rules[0]
	rule.Rights = slices.DeleteFunc(rule.Rights, func(r mcptt.GroupRight) bool { return r == right })
}

// Identity returns the call's session identity, from its record.
func (w *World) Identity() mcptt.URI {
	for _, record := range w.Store.Records() {
		if session, ok := record.(mcptt.Session); ok {
			return mcptt.URI(session.Identity)
		}
	}
	return ""
}

// InEmergency reports whether the store has Team's emergency.
func (w *World) InEmergency() bool {
	record, err := w.Store.GroupEmergency(context.Background(), Team)
	return err == nil && (record.Expires.IsZero() || record.Expires.After(w.Time))
}

func (w *World) failure(method string) error {
	if w.Down == method {
		return fmt.Errorf("%s: %w", method, ErrDown)
	}
	return nil
}

// Now implements mcptt.Clock.
func (w *World) Now() time.Time { return w.Time }

// NewID implements mcptt.IDSource.
func (w *World) NewID() string {
	w.ids++
	return "id" + strconv.Itoa(w.ids)
}

// Congested implements mcptt.LoadMonitor.
func (w *World) Congested(context.Context) (bool, time.Duration) { return w.Busy, 5 * time.Second }

// Group implements mcptt.GroupStore.
func (w *World) Group(_ context.Context, id mcptt.GroupID) (*mcptt.Group, error) {
	if doc := w.Docs[id]; doc != nil {
		return doc, w.failure("Group")
	}
	return nil, mcptt.ErrNotFound
}

// Profile implements mcptt.ProfileStore.
func (w *World) Profile(_ context.Context, user mcptt.UserID) (*mcptt.Profile, error) {
	return w.Profiles[user], w.failure("Profile")
}

// Controlling implements mcptt.Directory.
func (w *World) Controlling(context.Context, mcptt.CallAttempt) (mcptt.URI, error) {
	return Controlling, nil
}

// Terminating implements mcptt.Directory.
func (w *World) Terminating(_ context.Context, user mcptt.UserID) (mcptt.URI, error) {
	if user == w.Unserved {
		return "", mcptt.ErrNotFound
	}
	return Terminating, w.failure("Terminating")
}

// Reserve implements mcptt.MediaPlane.
func (w *World) Reserve(_ context.Context, r mcptt.MediaReservation) (mime.Endpoint, error) {
	if _, held := w.Media[r.Leg]; !held {
		w.Media[r.Leg] = mcptt.MediaConnection{}
	}
	return mime.Endpoint{Host: "192.0.2.1", SpeechPort: 20000, FloorPort: 20002}, w.failure("Reserve")
}

// Connect implements mcptt.MediaPlane.
func (w *World) Connect(_ context.Context, c mcptt.MediaConnection) error {
	if _, held := w.Media[c.Leg]; !held || c.Call == "" {
		w.t.Errorf("leg %d of call %q is connected without a reservation", c.Leg, c.Call)
	}
	w.Media[c.Leg] = c
	return w.failure("Connect")
}

// Release implements mcptt.MediaPlane.
func (w *World) Release(_ context.Context, _ mcptt.CallID, leg mcptt.LegID) { delete(w.Media, leg) }

// BeginNonControlling implements mcptt.FloorSwitch.
func (w *World) BeginNonControlling(context.Context, mcptt.CallID, mcptt.LegID) (*mime.FloorRequest, error) {
	w.Switch = "begun"
	return w.Speaker, w.failure("BeginNonControlling")
}

// FinishNonControlling implements mcptt.FloorSwitch.
func (w *World) FinishNonControlling(context.Context, mcptt.CallID, mcptt.LegID) error {
	w.Switch = "finished"
	return w.failure("FinishNonControlling")
}
