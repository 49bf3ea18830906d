package registration

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// RemoteAffiliation keeps the controlling function of a group in Env.RemoteGroups told of one
// user's clients, and our records in line with what it grants. A host keeps it as it does a call.
// It ends when neither side has a client left. The zero value has ended.
type RemoteAffiliation struct{ s *remote }

const remoteKind engine.Kind = "remote-affiliation"

// remote has one PUBLISH in flight at a time, since each replaces the whole list. Our Affiliation
// records say what is wanted; it holds only what the owner has been told.
type remote struct {
	User  mcptt.UserID  `json:"user"`
	Group mcptt.GroupID `json:"group"`
	Owner mcptt.URI     `json:"owner,omitempty"`
	// LastLeg is zero until the first PUBLISH.
	LastLeg mcptt.LegID `json:"last_leg,omitempty"`

	// Told are the clients in the last PUBLISH, and PublicationID is its p-id.
	Told          []toldClient `json:"told,omitempty"`
	PublicationID string       `json:"p_id,omitempty"`
	// Publishing is its leg, until its response.
	Publishing mcptt.LegID `json:"publishing,omitempty"`
	// Unproven says that a NOTIFY without its p-id may be older than it, and is not to be believed.
	Unproven bool `json:"unproven,omitempty"`
	// Due asks for a PUBLISH even if nothing has changed. RenewAt is when that is next so.
	Due     bool      `json:"due,omitempty"`
	RenewAt time.Time `json:"renew_at,omitzero"`

	Watch    ownerWatch `json:"watch,omitzero"`
	ReviewAt time.Time  `json:"review_at,omitzero"`
	Failures int        `json:"failures,omitempty"`
	// HeldUntil is when the owner drops by itself all that we may have told it.
	HeldUntil time.Time `json:"held_until,omitzero"`
	Over      bool      `json:"over,omitempty"`
}

// toldClient is a client under one affiliation.
type toldClient struct {
	Client mcptt.ClientID `json:"client,omitempty"`
	Since  time.Time      `json:"since,omitzero"`
	// Renewed says that Since has changed while the owner had the client, so the owner is to hear of it.
	Renewed bool `json:"renewed,omitempty"`
}

func (c toldClient) is(a mcptt.Affiliation) bool {
	return c.Client == a.Client && c.Since.Equal(a.Since)
}

var (
	timerPublish   = mcptt.Timer{Name: "publish"}
	timerSubscribe = mcptt.Timer{Name: "subscribe"}
)

const defaultRemoteCheck = 5 * time.Minute

func checkInterval(r *engine.Run) time.Duration {
	return max(cmp.Or(r.Env.Policy.RemoteAffiliationCheck, defaultRemoteCheck), time.Second)
}

// RemoteAffiliations returns those that a change concerns, each as it is before its first event.
// The host gives the change to the one that it keeps under the same ID, or else to this one.
// Without Env.RemoteGroups there are none, and nothing is read.
func RemoteAffiliations(ctx context.Context, env *mcptt.Env, change mcptt.Change) ([]RemoteAffiliation, error) {
	if env != nil && env.RemoteGroups == nil {
		return nil, nil
	}
	var r engine.Run
	if err := r.Start(ctx, env, ""); err != nil {
		return nil, err
	}
	affiliations, err := affiliationsIn(&r, change)
	if err != nil {
		return nil, err
	}
	var found []RemoteAffiliation
	seen := map[mcptt.CallID]bool{}
	for _, a := range affiliations {
		one := RemoteAffiliation{&remote{User: a.User, Group: a.Group}}
		if seen[one.ID()] {
			continue
		}
		seen[one.ID()] = true
		if owner, err := ownerOf(&r, a.Group); err != nil {
			return nil, err
		} else if owner != "" {
			found = append(found, one)
		}
	}
	return found, nil
}

func affiliationsIn(r *engine.Run, change mcptt.Change) ([]mcptt.Affiliation, error) {
	if r.Env.Affiliations == nil {
		return nil, engine.Missing("Affiliations")
	}
	all := slices.Clone(change.Affiliations)
	for _, user := range change.Users {
		own, err := r.UserAffiliations(user)
		if err != nil {
			return nil, err
		}
		all = append(all, own...)
	}
	for _, group := range change.Groups {
		members, err := r.Env.Affiliations.GroupAffiliations(r.Ctx, group)
		if members, err = engine.AllLive(r, members, err); err != nil {
			return nil, err
		}
		all = append(all, members...)
	}
	return all, nil
}

// ownerOf returns "" for a group whose affiliations are in our store.
func ownerOf(r *engine.Run, group mcptt.GroupID) (mcptt.URI, error) {
	if r.Env.RemoteGroups == nil {
		return "", nil
	}
	return engine.FromDirectory(r.Env.RemoteGroups.Owner(r.Ctx, group))
}

// ID implements mcptt.Call. It follows from the user and the group.
func (c RemoteAffiliation) ID() mcptt.CallID {
	if c.s == nil {
		return ""
	}
	sum := sha256.Sum256([]byte(c.s.User.Key() + "\x00" + c.s.Group.Key()))
	return mcptt.CallID(engine.StandingPrefix + "remote-" + hex.EncodeToString(sum[:12]))
}

// Ended implements mcptt.Call.
func (c RemoteAffiliation) Ended() bool { return c.s == nil || c.s.Over }

// MarshalJSON implements mcptt.Call.
func (c RemoteAffiliation) MarshalJSON() ([]byte, error) { return engine.Marshal(remoteKind, c.s) }

// UnmarshalJSON decodes what this or an earlier release encoded.
func (c *RemoteAffiliation) UnmarshalJSON(data []byte) error {
	return engine.Unmarshal(data, remoteKind, &c.s)
}

// Step takes a Change, a response or NOTIFY from the group's owner, or a timer. It needs Env's
// Clock, IDs, Identities, Profiles, Affiliations and RemoteGroups.
func (c RemoteAffiliation) Step(ctx context.Context, env *mcptt.Env, ev mcptt.Event) (mcptt.Decision, RemoteAffiliation, error) {
	d, s, err := engine.Next(ctx, env, c.ID(), c.s, ev, (*remote).step)
	return d, RemoteAffiliation{s}, err
}

// mirroring is one event of a remote.
type mirroring struct {
	*engine.Run
	s   *remote
	now time.Time
	// wanted are the user's affiliations to the group, less those that this event has ended.
	wanted []mcptt.Affiliation
	// notify is the event's request.
	notify *mcptt.Request
}

func (s *remote) step(r *engine.Run, ev mcptt.Event) error {
	if s.User == "" || s.Over || ev.Request != nil && (ev.Leg != s.Watch.Leg || ev.Leg == mcptt.NewLeg) {
		return r.Stray(ev)
	}
	m := &mirroring{Run: r, s: s, notify: ev.Request}
	if err := m.readWanted(); err != nil {
		return err
	}
	if err := m.take(ev); err != nil || s.Over {
		return err
	}
	if err := remotePublishSteps.Run(m); err != nil || ev.Request == nil {
		return err
	}
	r.At(clauseRemoteSubscribe, "")
	r.Accepted("notify", 0)
	return nil
}

// readWanted wants nothing for a disabled user, or from an owner that no longer has the group.
func (m *mirroring) readWanted() (err error) {
	s := m.s
	if m.now, err = m.Now(); err != nil {
		return err
	}
	owner, err := ownerOf(m.Run, s.Group)
	if err != nil {
		return err
	}
	if s.Owner == "" {
		s.Owner = owner
	} else if owner != "" && !owner.Equal(s.Owner) {
		m.At(clauseRemotePublish, "owner")
		m.unsubscribe()
		s.Owner, s.Due = owner, true
	}
	profile, err := m.Profile(s.User)
	if err != nil || owner == "" || engine.Suspended(profile) {
		return err
	}
	all, err := m.UserAffiliations(s.User)
	m.wanted = those(all, func(a mcptt.Affiliation) bool { return a.Group.Equal(s.Group) })
	slices.SortFunc(m.wanted, func(a, b mcptt.Affiliation) int { return cmp.Compare(a.Client, b.Client) })
	return err
}

func (m *mirroring) take(ev mcptt.Event) error {
	s, resp := m.s, ev.Response
	silence := &mcptt.Response{Status: mcptt.StatusRequestTimeout}
	switch {
	case ev.Request != nil:
		m.At(clauseRemoteSubscribe, "")
		return remoteNotifySteps.Run(m)
	case ev.Timer == timerReview:
		s.ReviewAt = time.Time{}
	case ev.Timer == timerPublish && s.Publishing != 0:
		return m.publishAnswered(silence)
	case ev.Timer == timerPublish:
		s.Due = true
	case ev.Timer == timerSubscribe && s.Watch.Asking:
		m.subscribeAnswered(silence)
	case ev.Timer == timerSubscribe:
		return m.check()
	case resp == nil || resp.Status.Provisional() || ev.Leg == mcptt.NewLeg:
	case ev.Leg == s.Publishing:
		return m.publishAnswered(resp)
	case ev.Leg == s.Watch.Leg && s.Watch.Asking:
		m.subscribeAnswered(resp)
	}
	return nil
}

// drop ends those of the wanted affiliations that the owner does not have.
func (m *mirroring) drop(lost func(mcptt.Affiliation) bool) {
	for _, a := range those(m.wanted, lost) {
		m.Update(mcptt.Delete, a)
	}
	m.wanted = slices.DeleteFunc(m.wanted, lost)
}

func (m *mirroring) newLeg() mcptt.LegID {
	m.s.LastLeg++
	return m.s.LastLeg
}

func (m *mirroring) end() {
	m.unsubscribe()
	m.StopTimer(timerPublish)
	m.StopTimer(timerReview)
	m.s.Over = true
}
