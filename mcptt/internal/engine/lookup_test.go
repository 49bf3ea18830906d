package engine_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
)

var errStore = errors.New("the store is down")

// failing is every store that these tests read, with one answer.
type failing struct {
	mcptt.RecordStore
	err error
}

func (f failing) Profile(context.Context, mcptt.UserID) (*mcptt.Profile, error) { return nil, f.err }
func (f failing) Group(context.Context, mcptt.GroupID) (*mcptt.Group, error)    { return nil, f.err }
func (f failing) Terminating(context.Context, mcptt.UserID) (mcptt.URI, error) {
	return "sip:far@x", f.err
}
func (f failing) Controlling(context.Context, mcptt.CallAttempt) (mcptt.URI, error) {
	return "", f.err
}
func (f failing) Binding(context.Context, mcptt.PublicID) (mcptt.Binding, error) {
	return mcptt.Binding{}, f.err
}
func (f failing) Bindings(context.Context, mcptt.UserID) ([]mcptt.Binding, error) { return nil, f.err }
func (f failing) Session(context.Context, mcptt.SessionID) (mcptt.Session, error) {
	return mcptt.Session{}, f.err
}
func (f failing) UserAffiliations(context.Context, mcptt.UserID) ([]mcptt.Affiliation, error) {
	return nil, f.err
}
func (f failing) UserActivations(context.Context, mcptt.UserID) ([]mcptt.Activation, error) {
	return nil, f.err
}
func (f failing) AliasActivations(context.Context, mcptt.AliasID) ([]mcptt.Activation, error) {
	return nil, f.err
}

func TestLookupsTellAbsenceFromFailure(t *testing.T) {
	env := func(err error) *mcptt.Env {
		f := failing{err: err}
		e := &mcptt.Env{Clock: new(mcptttest.Clock), Profiles: f, Groups: f, Directory: f}
		e.SetRecords(f)
		return e
	}
	for name, look := range map[string]func(*engine.Run) (found bool, err error){
		"Profiles": func(r *engine.Run) (bool, error) {
			p, err := r.Profile("u")
			return p.Allows(mcptt.AllowPrivateCall), err
		},
		"Groups":       func(r *engine.Run) (bool, error) { g, err := r.Group("g"); return g != nil, err },
		"Bindings":     func(r *engine.Run) (bool, error) { d, err := r.Devices("u"); return len(d) > 0, err },
		"Sessions":     func(r *engine.Run) (bool, error) { _, found, err := r.Session("s"); return found, err },
		"Affiliations": func(r *engine.Run) (bool, error) { a, err := r.UserAffiliations("u"); return len(a) > 0, err },
		"Aliases":      func(r *engine.Run) (bool, error) { h, err := r.AliasHolders("a"); return len(h) > 0, err },
		"Alias":        func(r *engine.Run) (bool, error) { return r.HoldsAlias("u", "a") },
		"Terminating":  func(r *engine.Run) (bool, error) { at, err := r.Terminating("u"); return at != "", err },
	} {
		found, err := look(started(t, env(mcptt.ErrNotFound)))
		require.NoError(t, err, name)
		require.False(t, found, name)
		found, err = look(started(t, env(errStore)))
		require.ErrorIs(t, err, errStore, name)
		require.False(t, found, name)
		_, err = look(started(t, new(mcptt.Env)))
		require.ErrorIs(t, err, mcptt.ErrMissing, name)
		require.ErrorContains(t, err, name)
	}
	asserted := request(mcptt.MethodInvite, nil, "P-Asserted-Identity: <sip:a@x>")
	_, err := started(t, env(errStore)).Sender("1", asserted)
	require.ErrorIs(t, err, errStore)
	_, err = started(t, new(mcptt.Env)).Sender("1", asserted)
	require.ErrorIs(t, err, mcptt.ErrMissing)
	far, _ := started(t, env(nil)).Terminating("u")
	require.EqualValues(t, "sip:far@x", far)
}

func TestExpiredRecordsCountAsAbsent(t *testing.T) {
	clock := new(mcptttest.Clock)
	r := started(t, &mcptt.Env{Clock: clock})
	stored := []mcptt.Activation{{User: "gone", Expires: clock.Now()}, {User: "for ever"}, {User: "just", Expires: clock.Now().Add(1)}}
	live, err := engine.AllLive(r, stored, nil)
	require.NoError(t, err)
	require.Equal(t, stored[1:], live)
	require.EqualValues(t, "gone", stored[0].User, "the store's slice is left alone")
	_, found, _ := engine.Live(r, stored[0], nil)
	require.False(t, found)
	_, err = engine.AllLive(started(t, new(mcptt.Env)), stored, nil)
	require.ErrorIs(t, err, mcptt.ErrMissing)
}

func TestSenderWithSeveralIdentities(t *testing.T) {
	sys := mcptttest.NewSystem()
	a, b := sys.AddUser("a"), sys.AddUser("b")
	sys.Store.Put(mcptt.Binding{Public: "tel:+15550100", User: a.ID})
	known := "<" + string(a.Public) + ">"
	for value, want := range map[string]mcptt.Status{
		`"A, really" ` + known + ", <tel:+1-555-0100>": 0,
		"<tel:+999>, " + known:                         0,
		known + ", <" + string(b.Public) + ">":         403,
		"<tel:+999>":                                   404,
		strings.Repeat(known+",", 9):                   400,
	} {
		sender, err := started(t, sys.Env).Sender("1", request(mcptt.MethodInvite, nil, "P-Asserted-Identity: "+value))
		require.Equal(t, want, refused(t, err), value)
		require.True(t, want != 0 || sender.User == a.ID)
	}
}

func TestLookupsFind(t *testing.T) {
	sys := mcptttest.NewSystem()
	b, a := sys.AddUser("b", mcptt.AllowPrivateCall), sys.AddUser("a")
	group, alias := sys.AddGroup("g", a), b.Activate("driver")
	a.Activate("driver")
	sys.Store.Put(mcptt.Binding{Public: "sip:z@x", User: a.ID, Since: sys.Clock.Now()}, mcptt.Binding{Public: "sip:y@x", User: a.ID, Since: sys.Clock.Now()})
	r := started(t, sys.Env)

	devices, _ := r.Devices(a.ID)
	require.Len(t, devices, 3)
	require.EqualValues(t, "sip:y@x", devices[0].Public)
	holders, _ := r.AliasHolders(alias)
	require.Equal(t, []mcptt.UserID{a.ID, b.ID}, holders)
	holds, _ := r.HoldsAlias(a.ID, alias)
	require.True(t, holds)
	profile, _ := r.Profile(b.ID)
	require.Same(t, b.Profile, profile)
	document, _ := r.Group(group.ID)
	require.Same(t, group, document)
	terminating, _ := r.Terminating(a.ID)
	require.Equal(t, sys.Env.Identities.Terminating, terminating)

	affiliations, _ := r.UserAffiliations(a.ID)
	require.True(t, engine.AffiliatedTo(affiliations, group.ID, a.ClientID))
	require.True(t, engine.AffiliatedTo(affiliations, group.ID, ""))
	require.False(t, engine.AffiliatedTo(affiliations, group.ID, b.ClientID))
	require.False(t, engine.AffiliatedTo(affiliations, "sip:other@x", a.ClientID))
}
