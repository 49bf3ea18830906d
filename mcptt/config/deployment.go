package config

import (
	"context"
	"iter"
	"maps"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
)

// Deployment is a whole system's configuration. It is a [mcptt.ProfileStore] and a
// [mcptt.GroupStore], safe for concurrent use as long as nobody changes it.
type Deployment struct {
	// Host is the name in Warning header fields.
	Host       string
	Identities mcptt.Identities
	Partners   []mcptt.Partner
	Service    mcptt.ServiceConfig
	// Users and Calls hold what a live system would have learnt at run time.
	Users []User
	Calls []mcptt.OngoingCall

	// profiles and groups are kept under the Key of their ID.
	profiles map[string]*mcptt.Profile
	groups   map[string]*mcptt.Group
	findings []Finding
}

// Findings returns what [Load] passed over or interpreted, by file and line. A host should log them.
func (d *Deployment) Findings() []Finding { return slices.Clone(d.findings) }

// User is the state of one user when the system starts.
type User struct {
	ID       mcptt.UserID
	ClientID mcptt.ClientID
	// Public is empty if the user has no binding.
	Public mcptt.PublicID
	// AnswerMode is empty if the user's client has published no settings.
	AnswerMode    mcptt.AnswerMode
	ActiveAliases []mcptt.AliasID
	Affiliations  []mcptt.GroupID
	// PreEstablished is the user's idle session, or nil.
	PreEstablished *mcptt.PreEstablishedSession
}

// AddProfile adds a profile, or replaces the one with its ID.
func (d *Deployment) AddProfile(p *mcptt.Profile) {
	if d.profiles == nil {
		d.profiles = map[string]*mcptt.Profile{}
	}
	d.profiles[p.ID.Key()] = p
}

// AddGroup adds a group, or replaces the one with its ID.
func (d *Deployment) AddGroup(g *mcptt.Group) {
	if d.groups == nil {
		d.groups = map[string]*mcptt.Group{}
	}
	d.groups[g.ID.Key()] = g
}

// Profiles yields every profile, in no fixed order.
func (d *Deployment) Profiles() iter.Seq[*mcptt.Profile] { return maps.Values(d.profiles) }

// Groups yields every group, in no fixed order.
func (d *Deployment) Groups() iter.Seq[*mcptt.Group] { return maps.Values(d.groups) }

// Profile implements [mcptt.ProfileStore].
func (d *Deployment) Profile(_ context.Context, user mcptt.UserID) (*mcptt.Profile, error) {
	if p := d.profiles[user.Key()]; p != nil {
		return p, nil
	}
	return nil, mcptt.ErrNotFound
}

// Group implements [mcptt.GroupStore].
func (d *Deployment) Group(_ context.Context, group mcptt.GroupID) (*mcptt.Group, error) {
	if g := d.groups[group.Key()]; g != nil {
		return g, nil
	}
	return nil, mcptt.ErrNotFound
}

// Records returns the users' bindings, settings, active aliases and affiliations, for a host to put
// into its store. None of them expires.
func (d *Deployment) Records() []mcptt.Record {
	var records []mcptt.Record
	for _, u := range d.Users {
		if u.Public != "" {
			records = append(records, mcptt.Binding{Public: u.Public, User: u.ID, Client: u.ClientID})
		}
		if u.AnswerMode != "" {
			records = append(records, mcptt.Settings{User: u.ID, AnswerMode: u.AnswerMode})
		}
		for _, alias := range u.ActiveAliases {
			records = append(records, mcptt.Activation{Alias: alias, User: u.ID})
		}
		for _, group := range u.Affiliations {
			records = append(records, mcptt.Affiliation{Group: group, User: u.ID, Client: u.ClientID})
		}
	}
	return records
}

// PreEstablished returns the users' idle pre-established sessions.
func (d *Deployment) PreEstablished() []mcptt.PreEstablishedSession {
	var sessions []mcptt.PreEstablishedSession
	for _, u := range d.Users {
		if u.PreEstablished != nil {
			sessions = append(sessions, *u.PreEstablished)
		}
	}
	return sessions
}

// Env returns an environment with Host, Identities, Partners, Service, Profiles and Groups set.
// The host adds the clock, the ID source, the media plane and a record store.
func (d *Deployment) Env() mcptt.Env {
	return mcptt.Env{Host: d.Host, Identities: d.Identities, Partners: d.Partners, Service: d.Service, Profiles: d, Groups: d}
}
