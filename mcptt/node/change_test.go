package node_test

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/enginetest"
	"github.com/mcptt-go/engines/internal/testrig/fleet"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/store"
)

func TestAChangeReachesACallOfARoleThatTheNodeDoesNotPlay(t *testing.T) {
	f := fleet.New(t)
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	participating, err := node.New(node.Config{Env: *f.Env, Store: f.Store, Roles: []node.Role{node.Originating, node.Terminating}})
	require.NoError(t, err)
	result, err := participating.Receive(t.Context(), f.Cat.AffiliationRequest(), node.Users)
	require.NoError(t, err)
	require.Len(t, result.Send, 2)
	assert.Equal(t, mcptt.MethodBye, request(result, 1).Method)
}

func TestTickTriesAFailedChangeAgain(t *testing.T) {
	f := fleet.New(t)
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	f.Down, f.Fire.Disabled = true, true
	f.Report(fleet.OfGroup(f.Fire))
	require.ErrorIs(t, f.Net().Err(), fleet.ErrDown)
	f.In(f.Ann)
	f.Down = false
	f.Net().Advance(time.Second)
	require.NoError(t, f.Net().Idle())
}

func TestReconfigureWithdrawsAnAlias(t *testing.T) {
	f := fleet.New(t)
	chief, service := f.Ann.Activate("chief"), f.Env.Service
	f.Phone(f.Ann).Do(client.PrivateCall{To: f.Bob.ID, As: chief})
	service.Aliases = []mcptt.AliasConfig{{ID: chief, Users: []mcptt.UserID{f.Cat.ID}}}
	f.Net().Operate(f.System, func(ctx context.Context, n *node.Node) error {
		_, err := n.Reconfigure(ctx, service, nil)
		return err
	})
	f.Out(f.Ann, f.Bob)
	holders, err := f.Store.AliasActivations(t.Context(), chief)
	require.NoError(t, err)
	assert.Empty(t, holders)
}

// firstReleaseStore gives back only the fields that records had in the first release.
type firstReleaseStore struct{ mcptt.RecordStore }

func narrowed[R any](narrow func(R) R) func([]R, error) ([]R, error) {
	return func(records []R, err error) (kept []R, _ error) {
		for _, r := range records {
			kept = append(kept, narrow(r))
		}
		return kept, err
	}
}

func oldBinding(b mcptt.Binding) mcptt.Binding {
	return mcptt.Binding{Public: b.Public, User: b.User, Client: b.Client, Since: b.Since, Expires: b.Expires}
}

func oldAffiliation(a mcptt.Affiliation) mcptt.Affiliation {
	return mcptt.Affiliation{Group: a.Group, User: a.User, Client: a.Client, Expires: a.Expires}
}

func (s firstReleaseStore) Binding(ctx context.Context, id mcptt.PublicID) (mcptt.Binding, error) {
	b, err := s.RecordStore.Binding(ctx, id)
	return oldBinding(b), err
}

func (s firstReleaseStore) Bindings(ctx context.Context, id mcptt.UserID) ([]mcptt.Binding, error) {
	return narrowed(oldBinding)(s.RecordStore.Bindings(ctx, id))
}

func (s firstReleaseStore) Settings(ctx context.Context, id mcptt.UserID) (mcptt.Settings, error) {
	r, err := s.RecordStore.Settings(ctx, id)
	return mcptt.Settings{User: r.User, AnswerMode: r.AnswerMode, Expires: r.Expires}, err
}

func (s firstReleaseStore) UserAffiliations(ctx context.Context, id mcptt.UserID) ([]mcptt.Affiliation, error) {
	return narrowed(oldAffiliation)(s.RecordStore.UserAffiliations(ctx, id))
}

func (s firstReleaseStore) GroupAffiliations(ctx context.Context, id mcptt.GroupID) ([]mcptt.Affiliation, error) {
	return narrowed(oldAffiliation)(s.RecordStore.GroupAffiliations(ctx, id))
}

func (s firstReleaseStore) PreEstablishedSessions(ctx context.Context, id mcptt.UserID) ([]mcptt.Session, error) {
	return narrowed(func(r mcptt.Session) mcptt.Session {
		r.Since = time.Time{}
		return r
	})(s.RecordStore.PreEstablishedSessions(ctx, id))
}

func (s firstReleaseStore) Participations(ctx context.Context, id mcptt.UserID) ([]mcptt.Participation, error) {
	return narrowed(func(p mcptt.Participation) mcptt.Participation {
		return mcptt.Participation{User: p.User, Call: p.Call, Group: p.Group, Expires: p.Expires}
	})(s.RecordStore.Participations(ctx, id))
}

func TestAStoreThatDropsTheNewFields(t *testing.T) {
	start := func(t *testing.T) (*fleet.Fleet, *mcptttest.User) {
		f := fleet.New(t)
		f.Env.SetRecords(firstReleaseStore{f.Store})
		vehicle := f.Cat.AddDevice("vehicle", f.Fire)
		for _, device := range []*mcptttest.User{f.Ann, f.Bob, f.Cat, vehicle} {
			f.Phone(device).LogOn(mcptt.AnswerAuto, 0)
		}
		return f, vehicle
	}
	t.Run("devices, log-off and late entry", func(t *testing.T) {
		f, vehicle := start(t)
		f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
		f.Net().Advance(fleet.Refresh)
		f.In(f.Cat, vehicle)
		f.Phone(vehicle).LogOff()
		f.Out(vehicle)
		f.HangUp(f.Cat)
		f.Report(fleet.OfGroup(f.Fire))
		f.Out(f.Cat)
		f.Phone(f.Cat).Affiliate()
		f.Phone(f.Cat).Affiliate(f.Fire)
		f.In(f.Cat)
	})
	t.Run("a call after a restart", func(t *testing.T) {
		f, _ := start(t)
		f.Phone(f.Bob).Do(client.OpenSession{})
		f.Net().Restart(f.Bob).LogOn(mcptt.AnswerAuto, 0)
		f.Call(f.Ann, f.Bob)
		f.In(f.Ann, f.Bob)
	})
	t.Run("a restart in a call is found by the refresh", func(t *testing.T) {
		f, _ := start(t)
		f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
		f.Net().Restart(f.Bob).LogOn(mcptt.AnswerAuto, 0)
		f.Net().Advance(2 * fleet.Refresh)
		f.In(f.Bob)
	})
	t.Run("forwarding", func(t *testing.T) {
		f, vehicle := start(t)
		f.Bob.Grant(mcptt.AllowCallForwarding).Profile.Forwarding = mcptt.Forwarding{On: true, Condition: mcptt.ForwardImmediately, Target: mcptt.URI(f.Ann.ID)}
		f.Call(vehicle, f.Bob)
		f.In(vehicle, f.Ann)
		f.Out(f.Cat)
	})
}

// The fixture's users and groups are unknown here, as if all had been deleted since the upgrade.
func TestFormat1MeetsAChangeAndARelease(t *testing.T) {
	ended := map[string]int{}
	for line, stored := range enginetest.Fixtures(t, "testdata/format1.jsonl") {
		var named struct {
			State struct {
				Call struct {
					Kind  string
					State struct {
						ID mcptt.CallID
					}
				}
			}
		}
		require.NoError(t, json.Unmarshal(stored, &named))
		kind, id := named.State.Call.Kind, named.State.Call.State.ID
		for event, send := range map[string]func(*node.Node) ([]node.Result, error){
			"change": func(n *node.Node) ([]node.Result, error) {
				return n.Changed(t.Context(), mcptt.Change{Users: []mcptt.UserID{"sip:anybody@example.org"}})
			},
			"release": func(n *node.Node) ([]node.Result, error) {
				result, err := n.Release(t.Context(), id, mcptt.Release{})
				return []node.Result{result}, err
			},
		} {
			t.Run(fmt.Sprint("line ", line+1, " ", event), func(t *testing.T) {
				r := newRig(t, func(c *node.Config) { c.Env.Media = mcptt.PassThrough{} })
				lead := mcptt.Participation{User: "sip:anybody@example.org", Call: id, Expires: r.Clock.Now().Add(time.Minute)}
				require.NoError(t, r.Store.Commit(t.Context(), store.Change{
					ID: id, Next: store.Call{Revision: "1", State: store.Encoded(stored), Wake: r.Clock.Now()},
					Updates: []mcptt.Update{{Op: mcptt.Put, Record: lead}},
				}))
				results, err := send(r.a)
				if err != nil {
					require.ErrorIs(t, err, mcptt.ErrNotFound) // it carries no call
				} else if len(results) > 0 && len(results[0].Send) > 0 {
					ended[event+" "+strings.TrimSuffix(kind, "-group")]++
				}
				for range 2 * 60 {
					r.tick(r.a, time.Minute)
				}
				r.requireNothingLeft()
			})
		}
	}
	for _, what := range []string{"change participating", "change controlling", "release participating", "release controlling", "release controlling-private"} {
		assert.Positive(t, ended[what], what)
	}
}

// firstReleaseCall takes from an encoded call all that it did not have in the first release.
func firstReleaseCall(v any) {
	if object, is := v.(map[string]any); is {
		for _, key := range []string{"device", "listed", "counted", "grounds", "joiner", "since", "initiator_client"} {
			delete(object, key)
		}
		for _, inner := range object {
			firstReleaseCall(inner)
		}
	} else if list, is := v.([]any); is {
		for _, inner := range list {
			firstReleaseCall(inner)
		}
	}
}

func TestACallFromBeforeDevicesFollowsItsUsers(t *testing.T) {
	fleet.AtOnceAndByRefresh(t, func(t *testing.T, f *fleet.Fleet, effect func(mcptt.Change)) {
		dan := f.Add("dan")
		f.Fire = f.AddGroup("fire", f.Ann, f.Bob, f.Cat, dan)
		f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
		ids, err := f.Store.Due(t.Context(), f.Clock.Now().Add(time.Hour), 10)
		require.NoError(t, err)
		for _, id := range ids {
			call, err := f.Store.Load(t.Context(), id)
			require.NoError(t, err)
			data, err := call.State.MarshalJSON()
			require.NoError(t, err)
			var state any
			require.NoError(t, json.Unmarshal(data, &state))
			firstReleaseCall(state)
			data, err = json.Marshal(state)
			require.NoError(t, err)
			call.State = store.Encoded(data) // under the same revision, so that the node keeps its timers
			require.NoError(t, f.Store.Commit(t.Context(), store.Change{ID: id, Previous: call.Revision}))
			require.NoError(t, f.Store.Commit(t.Context(), store.Change{ID: id, Next: call}))
		}
		for _, record := range f.Store.Records() {
			if p, is := record.(mcptt.Participation); is && strings.HasPrefix(string(p.User), "calls:") {
				require.NoError(t, f.Store.Apply(mcptt.Update{Op: mcptt.Delete, Record: p}))
			}
		}
		require.Len(t, f.Calls(f.Cat), 1)

		f.Cat.Profile.Disabled, f.Fire.Members = true, f.Fire.Members[:3]
		effect(mcptt.Change{Users: []mcptt.UserID{f.Cat.ID}, Groups: []mcptt.GroupID{f.Fire.ID}})
		f.Out(f.Cat, dan)
		f.Net().Advance(2 * fleet.Refresh)
		f.In(f.Ann, f.Bob)
		f.HangUp(f.Ann)
		require.NoError(t, f.Net().Idle())
	})
}
