package noncontrolling_test

import (
	"context"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	ct "github.com/mcptt-go/engines/internal/testrig/conferencetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/controlling"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/noncontrolling"
)

func try(w *ct.World, req *mcptt.Request) error {
	return w.Enter(req, func(req *mcptt.Request) (mcptt.Decision, ct.Call, error) {
		if w.Call == nil || w.Call.Ended() {
			return ct.Wrap(noncontrolling.Initiate(context.Background(), &w.Env, req))
		}
		return ct.Wrap(noncontrolling.Join(context.Background(), &w.Env, w.Call.Value().(noncontrolling.Ongoing), req))
	})
}

// invite gives the partner's INVITE to Initiate, or to Join if there is a call.
func invite(t *testing.T, w *ct.World, options ...ct.Option) {
	t.Helper()
	require.NoError(t, try(w, ct.PartnerInvite("theirs", options...)))
}

func control(t *testing.T, w *ct.World, req *mcptt.Request) {
	t.Helper()
	require.NoError(t, w.Enter(req, func(req *mcptt.Request) (mcptt.Decision, ct.Call, error) {
		return ct.Wrap(controlling.Group(context.Background(), &w.Env, req))
	}))
}

// initiated has the partner on leg 1, ann on 2 and bob on 3. Cy and di have refused.
func initiated(t *testing.T, options ...ct.Option) *ct.World {
	w := ct.New(t)
	invite(t, w, options...)
	for i, status := range []mcptt.Status{200, 200, 480, 480} {
		w.Answer(mcptt.LegID(i+2), status)
	}
	w.Bare(mcptt.MethodAck, 1)
	return w
}

func TestCallIsAValue(t *testing.T) {
	var call noncontrolling.Call
	assert.True(t, call.Ended())
	call = initiated(t).Call.Value().(noncontrolling.Call)
	require.Error(t, json.Unmarshal([]byte(`{"version":1,"kind":"controlling-group","state":{}}`), &call))
	assert.Equal(t, ct.Team.CallID(), call.ID())
}

func TestNilArguments(t *testing.T) {
	w := ct.New(t)
	_, _, err := noncontrolling.Initiate(t.Context(), &w.Env, nil)
	require.ErrorContains(t, err, "request is nil")
	_, _, err = noncontrolling.Join(t.Context(), &w.Env, nil, ct.PartnerInvite("theirs"))
	require.ErrorContains(t, err, "call is nil")
}

func TestOwnUsersJoinAndRejoin(t *testing.T) {
	w := initiated(t)
	w.Request(mcptt.NewLeg, ct.Invite("cy"))
	w.Decided("accept 200/123 10.1.1.4.2 join")
	w.Request(mcptt.NewLeg, ct.Invite("di", ct.WithURI(w.Identity()), ct.WithGroup(ct.Temporary)))
	w.Decided("accept 200/0 10.1.1.4.5.1 14")
	w.Do(mcptt.Event{Control: &mcptt.Control{Kind: mcptt.ControlInactivity}})
	w.In("ann", "bob", "cy", "di")
}

func TestPartnerEndsTheCallThatItInitiated(t *testing.T) {
	w := initiated(t)
	w.Bare(mcptt.MethodBye, 1)
	w.Sent("1:200 2:BYE 3:BYE")

	w = ct.New(t)
	invite(t, w)
	w.Bare(mcptt.MethodCancel, 1)
	w.Sent("1:200 1:487 2:CANCEL 3:CANCEL 4:CANCEL 5:CANCEL")
	w.Request(mcptt.NewLeg, ct.PartnerInvite("ann"))
	w.Sent("7:INVITE 8:INVITE 9:INVITE")
}

func TestLastMemberLeaves(t *testing.T) {
	w := initiated(t)
	w.Bare(mcptt.MethodBye, 2)
	w.Sent("2:200")
	w.Bare(mcptt.MethodBye, 3)
	w.Sent("3:200 1:BYE")
}

func TestPartnersPriority(t *testing.T) {
	w := initiated(t)
	w.Request(1, ct.PartnerInvite("theirs", ct.Alert))
	w.Sent("1:200 2:INVITE 3:INVITE 6:MESSAGE 7:MESSAGE")
	assert.Equal(t, mime.True, w.Info("2:INVITE").Alert)
	assert.False(t, w.InEmergency(), "the emergency is the temporary group's")
	w.Bare(mcptt.MethodAck, 1)
	w.Answer(2, 200)
	w.Answer(3, 200)

	w.Request(2, ct.Invite("ann", ct.NoEmergency))
	w.Decided("reject 403/0 6.3.3.1.13 cancel")
	w.Request(1, ct.PartnerInvite("theirs", ct.NoEmergency))
	w.Sent("1:200 2:INVITE 3:INVITE")
	assert.Equal(t, mime.False, w.Info("2:INVITE").Emergency)
}

func TestOwnUsersEmergencyReachesThePartner(t *testing.T) {
	w := initiated(t)
	w.Request(3, ct.Invite("bob", ct.Emergency))
	w.Sent("3:403")
	w.Request(2, ct.Invite("ann", ct.Emergency))
	w.Sent("2:200 1:INVITE 3:INVITE 6:MESSAGE 7:MESSAGE")
	assert.Equal(t, mime.True, w.Info("1:INVITE").Emergency)
	assert.True(t, w.InEmergency())
}

// Whatever happens, in whatever order, the World's checks hold and the call is never over its maximum.
func TestRandomEvents(t *testing.T) {
	names := []string{"ann", "bob", "cy", "di", "ed"}
	options := []ct.Option{ct.Emergency, ct.Alert, ct.Peril, ct.NoEmergency, ct.NoAlert, ct.NoPeril, ct.WithHeader("Subject", "plain")}
	statuses := []mcptt.Status{183, 200, 200, 200, 200, 486, 491, 481}
	methods := []mcptt.Method{mcptt.MethodAck, mcptt.MethodAck, mcptt.MethodAck, mcptt.MethodBye, mcptt.MethodCancel}
	for seed := range uint64(24) {
		t.Run(strconv.Itoa(int(seed)), func(t *testing.T) {
			random, w := rand.New(rand.NewPCG(seed, 0)), ct.New(t)
			w.Doc.MaxParticipants, w.Doc.MaxDuration, w.Env.Service.GroupEmergencyLimit = 3, 5*time.Minute, time.Minute
			w.Doc.Members[1].Required, w.Doc.ProceedWithoutRequired = random.IntN(2) == 0, random.IntN(2) == 0
			kind := options[len(options)-1]
			if seed%3 == 0 {
				w.Doc.Prearranged, kind = false, ct.Chat
			}
			var lastLeg mcptt.LegID
			for range 60 {
				for _, out := range w.Last.Send {
					lastLeg = max(lastLeg, out.Leg)
				}
				name, option := names[random.IntN(len(names))], options[random.IntN(len(options))]
				leg := 1 + lastLeg - mcptt.LegID(random.IntN(int(min(lastLeg, 6))+1))
				switch n := random.IntN(20); {
				case w.Call == nil || w.Call.Ended():
					lastLeg = 0
					control(t, w, ct.Invite(name, kind, option))
				case n == 0:
					invite(t, w, kind, option)
				case n == 1:
					w.Request(mcptt.NewLeg, w.Subscribe(name))
				case n == 2:
					w.Advance(20 * time.Second)
				case n < 6:
					w.Request(mcptt.NewLeg, ct.Invite(name, kind, option))
				case n < 8:
					w.Request(leg, ct.Invite(name, kind, option))
				case n < 14:
					w.Answer(leg, statuses[random.IntN(len(statuses))])
				default:
					w.Bare(methods[random.IntN(len(methods))], leg)
				}
				users := w.Call.Participants()
				slices.Sort(users)
				require.LessOrEqual(t, len(users), 3)
				require.Len(t, slices.Compact(slices.Clone(users)), len(users))
			}
		})
	}
}

func TestAnEmergencyEndsTheWaitForRequiredMembers(t *testing.T) {
	for name, start := range map[string]func(*testing.T, *ct.World){
		"the partner waits": func(t *testing.T, w *ct.World) { invite(t, w) },
		"our caller waits":  func(t *testing.T, w *ct.World) { control(t, w, ct.Invite("cy")) },
	} {
		for how, leg := range map[string]mcptt.LegID{"join": mcptt.NewLeg, "raise": 3} {
			t.Run(name+", "+how, func(t *testing.T) {
				w := ct.New(t)
				w.Doc.Members[1].Required = true
				start(t, w)
				if leg != mcptt.NewLeg {
					w.Answer(leg, 200)
				}
				w.Request(leg, ct.Invite("ann", ct.Emergency))
				header, body := w.Message("1:200")
				assert.Equal(t, mcptt.WarnProceededWithoutRequired, header.Warning())
				assert.Equal(t, mime.True, body.Info.Emergency)
				w.Answer(2, 486)
				w.Sent("")
				assert.Contains(t, w.Call.Participants(), ct.User("ann"))
			})
		}
	}
}

// bothRaise has the partner, on leg 3, and then ann raise an emergency.
func bothRaise(t *testing.T, w *ct.World, kind ct.Option) {
	invite(t, w, kind, ct.Emergency)
	w.Answer(1, 200)
	w.Answer(2, 200)
	w.Bare(mcptt.MethodAck, 3)
	w.Request(1, ct.Invite("ann", kind, ct.Emergency))
	w.Sent("1:200 2:INVITE 3:INVITE")
	w.Bare(mcptt.MethodAck, 1)
	w.Answer(2, 200)
	w.Answer(3, 200)
	require.True(t, w.InEmergency())
}

func TestOwnEmergencyOutlastsThePartnersLeaving(t *testing.T) {
	eachJoin(t, func(t *testing.T, w *ct.World, kind ct.Option, _ string) {
		bothRaise(t, w, kind)
		w.Bare(mcptt.MethodBye, 3)
		w.Sent("3:200")
		w.Request(1, ct.Invite("ann", kind, ct.NoEmergency))
		w.Sent("1:200 2:INVITE 4:MESSAGE") // the temporary group has heard of it
		assert.EqualValues(t, ct.Temporary, w.Info("4:MESSAGE").RequestURI)
		assert.False(t, w.InEmergency())
	})
}

func TestOwnEmergencyOutlastsThePartnersCancel(t *testing.T) {
	eachJoin(t, func(t *testing.T, w *ct.World, kind ct.Option, _ string) {
		bothRaise(t, w, kind)
		w.Request(3, ct.PartnerInvite("theirs", kind, ct.NoEmergency))
		w.Sent("3:200")
		assert.True(t, w.InEmergency())
		assert.Equal(t, mime.True, w.Info("3:200").Emergency)
		w.Bare(mcptt.MethodAck, 3)
		w.Request(3, ct.PartnerInvite("theirs", kind, ct.NoEmergency))
		w.Sent("3:200")
		w.Bare(mcptt.MethodAck, 3)
		w.Request(1, ct.Invite("ann", kind, ct.NoEmergency))
		w.Sent("1:200 2:INVITE 3:INVITE")
		assert.False(t, w.InEmergency())
	})
}

func TestPartnersEmergencyOutlastsOurOwn(t *testing.T) {
	eachJoin(t, func(t *testing.T, w *ct.World, kind ct.Option, _ string) {
		w.Env.Service.GroupEmergencyLimit = time.Minute
		bothRaise(t, w, kind)
		w.Advance(time.Minute)
		w.Sent("3:INVITE")
		assert.Equal(t, mime.False, w.Info("3:INVITE").Emergency)
		assert.False(t, w.InEmergency())
		w.Answer(3, 200)
		w.Request(1, ct.Invite("ann", kind, ct.NoEmergency))
		w.Decided("reject 403/0 6.3.3.1.13 cancel")
		w.Request(3, ct.PartnerInvite("theirs", kind, ct.NoEmergency))
		w.Sent("3:200 1:INVITE 2:INVITE")
	})
}

func TestAGroupWithoutCallsIsRefused(t *testing.T) {
	eachInitiate(t, func(t *testing.T, w *ct.World, kind ct.Option, clause string) {
		step := map[bool]string{true: " 6", false: " document"}[w.Doc.Prearranged]
		w.Doc.Speech = mime.False
		invite(t, w, kind, ct.Emergency)
		w.Decided("reject 403/0 " + clause + step)
		w.Doc.PreconfiguredOnly = true
		invite(t, w, kind, ct.Emergency)
		w.Decided("reject 403/167 " + clause + step)
	})
}

func TestNobodyIsCalledIntoAGroupThatHasSinceBeenClosed(t *testing.T) {
	for _, change := range []func(*mcptt.Group){
		func(g *mcptt.Group) { g.Disabled = true },
		func(g *mcptt.Group) { g.PreconfiguredOnly = true },
		func(g *mcptt.Group) { g.Speech = mime.False },
	} {
		w := ct.New(t)
		w.Doc.Prearranged = false
		control(t, w, ct.Invite("ann", ct.Chat))
		w.Bare(mcptt.MethodAck, 1)
		change(w.Doc)
		invite(t, w, ct.Chat, ct.Emergency)
		if w.Doc.Disabled {
			w.Sent("2:200 1:INVITE")
		} else {
			w.Sent("2:200 1:INVITE 3:MESSAGE 4:MESSAGE 5:MESSAGE")
		}
	}
}

func TestThePartnersCallerIsNotCalledIn(t *testing.T) {
	w := ct.New(t)
	w.Doc.Prearranged, w.Doc.Members = false, w.Doc.Members[:3]
	require.NoError(t, try(w, ct.PartnerInvite("bob", ct.Chat)))
	w.Bare(mcptt.MethodAck, 1)
	w.Request(mcptt.NewLeg, ct.Invite("ann", ct.Chat, ct.Emergency))
	w.Sent("2:200 1:INVITE 3:INVITE 4:MESSAGE")
	assert.EqualValues(t, ct.User("cy"), w.Info("3:INVITE").RequestURI)
}

func TestLinkedGroups_OnlyAPartnerIsBelieved(t *testing.T) {
	from := func(function mcptt.URI) *mcptt.Request {
		return ct.Message("theirs", mime.Absent, mime.True, ct.WithURI(ct.NonControlling), ct.WithHeader("P-Asserted-Identity", "<"+string(function)+">"),
			ct.WithInfo(func(i *mime.Info) { i.CallingGroup = mcptt.URI(ct.Temporary) }))
	}
	w := ct.New(t)
	require.NoError(t, try(w, from("sip:stranger@example.com")))
	w.Decided("reject 403/128 linked groups link")
	require.NoError(t, try(w, from(ct.Primary)))
	w.Sent("1:200 2:MESSAGE 3:MESSAGE 4:MESSAGE 5:MESSAGE")
	info := w.Info("2:MESSAGE")
	assert.Equal(t, [2]mcptt.URI{mcptt.URI(ct.Temporary), mcptt.URI(ct.Team)}, [2]mcptt.URI{info.CallingGroup, info.AssociatedGroup})
	assert.False(t, w.InEmergency(), "the emergency is the temporary group's")
}
