package controlling_test

import (
	"context"
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	ct "github.com/mcptt-go/engines/internal/testrig/conferencetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/controlling"
)

func groupTry(w *ct.World, req *mcptt.Request) error {
	return w.Enter(req, func(req *mcptt.Request) (mcptt.Decision, ct.Call, error) {
		return ct.Wrap(controlling.Group(context.Background(), &w.Env, req))
	})
}

func groupStart(t *testing.T, w *ct.World, req *mcptt.Request) {
	t.Helper()
	require.NoError(t, groupTry(w, req))
}

// groupUp has ann on leg 1, bob on 2 and cy on 3. Di has refused on leg 4.
func groupUp(t *testing.T, w *ct.World, options ...ct.Option) *ct.World {
	t.Helper()
	groupStart(t, w, ct.Invite("ann", options...))
	w.Answer(2, 200)
	w.Answer(3, 200)
	w.Answer(4, 486)
	w.Bare(mcptt.MethodAck, 1)
	w.In("ann", "bob", "cy")
	return w
}

func groupAdopt(w *ct.World, call mcptt.OngoingCall) error {
	return w.Enter(nil, func(*mcptt.Request) (mcptt.Decision, ct.Call, error) {
		return ct.Wrap(controlling.AdoptGroup(context.Background(), &w.Env, call))
	})
}

func groupOngoing(names ...string) mcptt.OngoingCall {
	call := mcptt.OngoingCall{Identity: "sip:call-1@as.example.org", Group: ct.Team}
	for _, name := range names {
		call.Participants = append(call.Participants, ct.User(name))
	}
	return call
}

// groupCase is one way through a procedure's checks.
type groupCase struct {
	name    string
	setup   func(*ct.World)
	user    string
	options []ct.Option
	want    string
	needs   mcptt.Element
}

func groupOptions(options ...ct.Option) []ct.Option { return options }

func groupRevoke(right mcptt.GroupRight) func(*ct.World) {
	return func(w *ct.World) { w.RevokeInGroup(right) }
}

func TestGroupCallZeroValue(t *testing.T) {
	var call controlling.GroupCall
	assert.True(t, call.Ended())
	assert.Empty(t, call.ID())
	assert.Empty(t, call.Participants())

	w := ct.New(t)
	d, _, err := call.Step(t.Context(), &w.Env, mcptt.Event{Leg: 3, Request: &mcptt.Request{Method: mcptt.MethodBye}})
	require.NoError(t, err)
	assert.Equal(t, mcptt.StatusCallDoesNotExist, d.Status)
	_, _, err = call.Step(t.Context(), &w.Env, mcptt.Event{})
	require.Error(t, err)
	_, _, err = controlling.Group(t.Context(), &w.Env, nil)
	require.ErrorContains(t, err, "request is nil")
}

func TestGroupCallRefusesForeignJSON(t *testing.T) {
	w := groupUp(t, ct.New(t))
	call := w.Call.Value().(controlling.GroupCall)
	require.Error(t, json.Unmarshal([]byte(`{"version":1,"kind":"non-controlling","state":{}}`), &call))
	assert.Equal(t, ct.Team.CallID(), call.ID())

	require.NoError(t, json.Unmarshal([]byte(`{"version":1,"kind":"controlling-group","state":{"session":{"partner":{"leg":1}}}}`), &call))
	_, _, err := call.Step(t.Context(), &w.Env, mcptt.Event{Timer: mcptt.Timer{Name: "TNG1"}})
	require.ErrorContains(t, err, "a partner controls")
}

func TestGroupNamesWhatEnvLacks(t *testing.T) {
	for field, unset := range map[string]func(*mcptt.Env){
		"Identities.Group":       func(e *mcptt.Env) { e.Identities.Group = "" },
		"Identities.Terminating": func(e *mcptt.Env) { e.Identities.Terminating, e.Directory = "", nil },
		"Clock":                  func(e *mcptt.Env) { e.Clock = nil },
		"IDs":                    func(e *mcptt.Env) { e.IDs = nil },
		"Media":                  func(e *mcptt.Env) { e.Media = nil },
		"Groups":                 func(e *mcptt.Env) { e.Groups = nil },
		"Profiles":               func(e *mcptt.Env) { e.Profiles = nil },
		"Affiliations":           func(e *mcptt.Env) { e.Affiliations = nil },
		"Emergencies":            func(e *mcptt.Env) { e.Emergencies = nil },
	} {
		w := ct.New(t)
		unset(&w.Env)
		err := groupTry(w, ct.Invite("ann", ct.Emergency))
		require.ErrorIs(t, err, mcptt.ErrMissing, field)
		assert.ErrorContains(t, err, field)
	}
}

func TestGroupGrantsNothingWhenOurSideFails(t *testing.T) {
	for _, down := range []string{"Group", "Profile", "Terminating", "Reserve", "Connect"} {
		w := ct.New(t)
		w.Doc.Prearranged, w.Down = false, down
		require.ErrorIs(t, groupTry(w, ct.Invite("ann", ct.Chat, ct.Emergency)), ct.ErrDown, down)
		assert.Empty(t, w.Media, down)
	}
	for down, req := range map[string]ct.Option{"Group": ct.Peril, "Profile": ct.NoEmergency, "Connect": ct.NoEmergency, "Terminating": ct.NoEmergency} {
		w := groupUp(t, ct.New(t), ct.Emergency)
		w.Down = down
		require.ErrorIs(t, w.Try(mcptt.Event{Leg: 1, Request: ct.Invite("ann", req)}), ct.ErrDown, down)
		assert.True(t, w.InEmergency(), down)
	}
}

func TestGroupCallAnswersStrayRequests(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Bare(mcptt.MethodBye, 4)
	w.Sent("4:481")
	w.Bare(mcptt.MethodCancel, mcptt.NewLeg)
	w.Sent("0:481")
	w.Bare(mcptt.MethodMessage, mcptt.NewLeg)
	w.Sent("0:405")
	w.Bare(mcptt.MethodRefer, 1)
	w.Sent("1:405")
	w.Answer(4, 200)
	w.Sent("")
	for _, name := range []mcptt.TimerName{"TNG1", "TNG2", "TNG3"} {
		w.Do(mcptt.Event{Timer: mcptt.Timer{Name: name}})
		w.Sent("")
	}
	w.In("ann", "bob", "cy")
}

func TestGroupCallRenewsItsSessionRecord(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Advance(time.Minute)
	w.Do(mcptt.Event{Timer: mcptt.Timer{Name: "renew"}})
	assert.Equal(t, []mcptt.Update{{Op: mcptt.Put, Record: mcptt.Session{
		Identity: "sip:group@as.example.org;gr=id1", Kind: mcptt.GroupCallSession,
		Call: ct.Team.CallID(), Group: ct.Team, Expires: w.Time.Add(24 * time.Hour),
	}}}, w.Last.Updates)
}

func TestAdoptGroup(t *testing.T) {
	w := ct.New(t)
	require.NoError(t, groupAdopt(w, groupOngoing("ann", "bob")))
	w.In("ann", "bob")
	assert.EqualValues(t, "sip:call-1@as.example.org", w.Identity())

	w.Request(mcptt.NewLeg, ct.Invite("cy", ct.WithURI(w.Identity())))
	w.Sent("3:200")
	w.Bare(mcptt.MethodAck, 3)
	w.Request(1, ct.Invite("ann", ct.Emergency))
	w.Sent("1:200 2:INVITE 3:INVITE 4:MESSAGE")
	_, body := w.Message("1:200")
	assert.Equal(t, "192.0.2.1", body.SDP.Endpoint().Host, "the adopted leg got an endpoint for its first offer")
}

func TestAdoptGroupNamesWhatIsWrong(t *testing.T) {
	for cause, change := range map[string]func(*ct.World, *mcptt.OngoingCall){
		"no document":       func(_ *ct.World, c *mcptt.OngoingCall) { c.Group = "sip:other@example.org" },
		"identity is not":   func(_ *ct.World, c *mcptt.OngoingCall) { c.Identity = "" },
		"no participants":   func(_ *ct.World, c *mcptt.OngoingCall) { c.Participants = nil },
		"twice":             func(_ *ct.World, c *mcptt.OngoingCall) { c.Participants[1] = "sip:ann@EXAMPLE.org" },
		"more participants": func(w *ct.World, _ *mcptt.OngoingCall) { w.Doc.MaxParticipants = 1 },
		"Group: down":       func(w *ct.World, _ *mcptt.OngoingCall) { w.Down = "Group" },
		"Terminating: down": func(w *ct.World, _ *mcptt.OngoingCall) { w.Down = "Terminating" },
		"Identities.Group":  func(w *ct.World, _ *mcptt.OngoingCall) { w.Env.Identities.Group = "" },
		"Emergencies":       func(w *ct.World, _ *mcptt.OngoingCall) { w.Env.Emergencies = nil },
	} {
		w, call := ct.New(t), groupOngoing("ann", "bob")
		change(w, &call)
		assert.ErrorContains(t, groupAdopt(w, call), cause)
	}
}

func TestGroupTakesEveryStepForAUser(t *testing.T) {
	ct.UserProcedures(t, groupTry)
}
