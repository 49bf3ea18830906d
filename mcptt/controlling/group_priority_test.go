package controlling_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	ct "github.com/mcptt-go/engines/internal/testrig/conferencetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestClause_6_3_3_1_13_NotAuthorised(t *testing.T) {
	const want = "reject 403/0 10.1.1.4.2 priority"
	emergency, peril := groupOptions(ct.Emergency), groupOptions(ct.Peril)
	groupRefusals(t, []groupCase{
		{name: "profile", user: "bob", options: emergency, want: want, needs: "allow-emergency-group-call"},
		{name: "group", setup: groupRevoke(mcptt.GroupAllowEmergencyCall), options: emergency, want: want, needs: "allow-MCPTT-emergency-call"},
		{name: "other dedicated group", options: emergency, want: want, needs: "MCPTTGroupInitiation", setup: func(w *ct.World) {
			w.Profiles[ct.User("ann")].EmergencyGroup = mcptt.Target{Kind: mcptt.DedicatedGroup, URI: "sip:other@example.org"}
		}},
		{name: "peril", user: "bob", options: peril, want: want, needs: "allow-imminent-peril-call"},
		{name: "peril in group", setup: func(w *ct.World) { w.Doc.Rules[0].Rights = w.Doc.Rules[0].Rights[:3] }, options: peril, want: want, needs: "allow-imminent-peril-call"},
		{name: "both", options: groupOptions(ct.Emergency, ct.Peril), want: "reject 403/150 10.1.1.4.2 priority"},
	})
}

func TestClause_10_1_1_4_2_ResourcePriority(t *testing.T) {
	const want = "reject 403/0 10.1.1.4.2 resource-priority"
	emergency, peril := ct.WithHeader("Resource-Priority", "mcpttp.15"), ct.WithHeader("Resource-Priority", "mcpttp.8")
	groupRefusals(t, []groupCase{
		{name: "emergency", options: groupOptions(emergency), want: want},
		{name: "peril", options: groupOptions(peril), want: want},
	})
	w := groupUp(t, ct.New(t), ct.Peril)
	w.Request(mcptt.NewLeg, ct.Invite("di", emergency))
	w.Decided(want)
	w.Request(mcptt.NewLeg, ct.Invite("di", peril))
	assert.Equal(t, mime.True, w.Info("5:200").ImminentPeril)
}

func TestClause_10_1_1_4_2_Emergency_NotRefusedForATrifle(t *testing.T) {
	w := ct.New(t)
	w.Busy = true
	w.RevokeInGroup(mcptt.GroupAllowEmergencyAlert)
	// Congested, not affiliated, with the wrong Resource-Priority and an alert that is not allowed.
	groupStart(t, w, ct.Invite("ed", ct.Alert, ct.WithHeader("Resource-Priority", "mcpttp.8"), func(r *mcptt.Request) { r.Body.Location = &mime.Location{} }))
	header, body := w.Message("2:INVITE")
	assert.Equal(t, "mcpttp.15", header.Get("Resource-Priority"))
	assert.Equal(t, [2]mime.Flag{mime.True, mime.False}, [2]mime.Flag{body.Info.Emergency, body.Info.Alert})
	assert.Nil(t, body.Location)
	assert.True(t, w.InEmergency())

	w.Answer(2, 200)
	assert.Contains(t, w.Last.Updates, leasedAffiliation(w, "ed"))
	w.Decided("accept 200/149 10.1.1.4.2 200")
	assert.Equal(t, mcptt.Emergency, w.Media[1].Priority)
	w.Bare(mcptt.MethodAck, 1)
	assert.Equal(t, mime.Info{Emergency: mime.True, Alert: mime.False}, w.Info("1:INFO"))
	w.Bare(mcptt.MethodAck, 1)
	w.Sent("")
}

func TestClause_10_1_1_4_2_Emergency_Alert(t *testing.T) {
	w := ct.New(t)
	groupStart(t, w, ct.Invite("ann", ct.Alert, func(r *mcptt.Request) { r.Body.Location = &mime.Location{} }))
	_, body := w.Message("2:INVITE")
	assert.Equal(t, mime.True, body.Info.Alert)
	assert.NotNil(t, body.Location)
	w.Answer(2, 200)
	w.Decided("accept 200/0 10.1.1.4.2 200")
}

func TestClause_10_1_1_4_2_Emergency_OutlastsItsCall(t *testing.T) {
	w := ct.New(t)
	w.Env.Service.GroupEmergencyLimit = time.Minute
	groupUp(t, w, ct.Emergency).Bare(mcptt.MethodBye, 1, 2)
	w.Answer(5, 200)
	require.Empty(t, w.Identity())
	w.Advance(40 * time.Second)

	w.Request(mcptt.NewLeg, ct.Invite("bob", ct.WithHeader("Resource-Priority", "mcpttp.15")))
	assert.Equal(t, mime.True, w.Info("7:INVITE").Emergency)
	w.Answer(7, 200)
	assert.Equal(t, mime.True, w.Info("6:200").Emergency)
	assert.Equal(t, w.Time.Add(20*time.Second), w.Timers[mcptt.Timer{Name: "TNG2"}])
}

func TestClause_10_1_1_4_2_ImminentPeril_EndsWithItsCall(t *testing.T) {
	w := groupUp(t, ct.New(t), ct.Peril)
	assert.Equal(t, mcptt.ImminentPeril, w.Media[2].Priority)
	w.Bare(mcptt.MethodBye, 1, 2)
	groupStart(t, w, ct.Invite("bob"))
	assert.Equal(t, mime.Absent, w.Info("2:INVITE").ImminentPeril)
}

func TestClause_10_1_1_4_2_TNG2(t *testing.T) {
	w := ct.New(t)
	w.Env.Service.GroupEmergencyLimit, w.Doc.MaxDuration = time.Minute, 40*time.Second
	groupUp(t, w, ct.Emergency).Answer(5, 200) // di was busy, and is told
	w.Advance(time.Minute)
	w.Sent("1:INVITE 2:INVITE 3:INVITE 6:MESSAGE")
	w.Decided("0/0 annex B TNG2")
	assert.Equal(t, mime.Info{RequestURI: mcptt.URI(ct.User("di")), CallingGroup: mcptt.URI(ct.Team), Emergency: mime.False}, w.Info("6:MESSAGE"))
	header, body := w.Message("1:INVITE")
	assert.Equal(t, mime.False, body.Info.Emergency)
	assert.Equal(t, "mcpttp.0", header.Get("Resource-Priority"))
	assert.False(t, body.SDP.ImplicitFloorRequest())
	assert.Equal(t, w.Time.Add(40*time.Second), w.Timers[mcptt.Timer{Name: "TNG3"}])
}

func TestClause_6_3_3_1_13_Raise(t *testing.T) {
	w := ct.New(t)
	w.Doc.MaxDuration = time.Hour
	groupUp(t, w).Request(1, ct.Invite("ann", ct.Alert))
	w.Decided("accept 200/0 6.3.3.1.13 raise")
	w.Sent("1:200 2:INVITE 3:INVITE 5:MESSAGE")
	assert.Equal(t, mime.Info{
		SessionType: mime.Prearranged, CallingUser: mcptt.URI(ct.User("ann")), CallingGroup: mcptt.URI(ct.Team),
		Emergency: mime.True, Alert: mime.True,
	}, w.Info("2:INVITE"))
	assert.True(t, w.InEmergency())
	assert.Equal(t, [2]mcptt.Priority{mcptt.Emergency, mcptt.Emergency}, [2]mcptt.Priority{w.Media[1].Priority, w.Media[3].Priority})
	assert.NotContains(t, w.Timers, mcptt.Timer{Name: "TNG3"})

	w.Bare(mcptt.MethodAck, 1)
	w.Answer(2, 200)
	w.Answer(3, 488)
	w.Sent("6:MESSAGE") // cy has not been shown it
	w.Request(mcptt.NewLeg, ct.Invite("ed", ct.Emergency))
	w.Sent("7:200 1:INVITE 2:INVITE 3:INVITE")
	assert.EqualValues(t, ct.User("ed"), w.Info("2:INVITE").CallingUser)
}

func TestClause_6_3_3_1_14_RefusalSaysHowThingsStay(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Request(2, ct.Invite("ann", ct.Emergency)) // bob's leg, whoever the body names
	w.Decided("reject 403/0 6.3.3.1.13 raise")
	assert.Equal(t, mime.Info{Emergency: mime.False, Alert: mime.False}, w.Info("2:403"))
	w.Request(2, ct.Invite("bob", ct.Peril))
	assert.Equal(t, mime.Info{ImminentPeril: mime.False}, w.Info("2:403"))
	w.Request(1, ct.Invite("ann", ct.Emergency, ct.Peril))
	w.Decided("reject 403/150 6.3.3.1.13 indications")
	w.Request(2, ct.Invite("bob"))
	w.Decided("accept 200/0 6.3.3.1.13 unchanged")

	w = groupUp(t, ct.New(t), ct.Emergency)
	w.Request(2, ct.Invite("bob", ct.Emergency))
	assert.Equal(t, mime.True, w.Info("2:403").Emergency)
	w.Request(2, ct.Invite("bob", ct.NoAlert))
	w.Decided("reject 403/0 6.3.3.1.13 cancel")
	assert.EqualValues(t, mcptt.AllowCancelGroupEmergency, w.Last.Needs)
	assert.Equal(t, mime.Info{Emergency: mime.True, Alert: mime.True}, w.Info("2:403"))
}

func TestClause_6_3_3_1_18_PerilDuringAnEmergency(t *testing.T) {
	w := groupUp(t, ct.New(t), ct.Emergency)
	w.Request(1, ct.Invite("ann", ct.Peril))
	w.Decided("accept 200/149 6.3.3.1.13 raise")
	w.Sent("1:200")
	w.Bare(mcptt.MethodAck, 1)
	assert.Equal(t, mime.Info{Emergency: mime.True, ImminentPeril: mime.False}, w.Info("1:INFO"))

	w.Request(2, ct.Invite("bob", ct.NoPeril))
	w.Sent("2:200")
	assert.True(t, w.InEmergency())
}

func TestClause_6_3_3_1_13_CancelEmergency(t *testing.T) {
	w := groupUp(t, ct.New(t), ct.Alert)
	w.Store.Put(mcptt.Affiliation{Group: ct.Team, User: ct.User("ed")})
	w.Unserved = ct.User("ed")
	w.Answer(5, 200)
	w.Request(1, ct.Invite("ann", ct.NoAlert))
	w.Decided("accept 200/0 6.3.3.1.13 cancel")
	w.Sent("1:200 2:INVITE 3:INVITE 6:MESSAGE")
	assert.Equal(t, mime.Absent, w.Info("1:200").Emergency)
	info := w.Info("2:INVITE")
	assert.Equal(t, [2]mime.Flag{mime.False, mime.False}, [2]mime.Flag{info.Emergency, info.Alert})
	assert.False(t, w.InEmergency())
	assert.Equal(t, mcptt.Normal, w.Media[1].Priority)
}

func TestClause_6_3_3_1_18_AlertCancelRefused(t *testing.T) {
	w := groupUp(t, ct.New(t), ct.Alert)
	w.Revoke(mcptt.AllowCancelEmergencyAlert)
	w.Request(1, ct.Invite("ann", ct.NoAlert))
	w.Decided("accept 200/149 6.3.3.1.13 cancel")
	assert.Equal(t, mime.Absent, w.Info("2:INVITE").Alert)
	w.Bare(mcptt.MethodAck, 1)
	assert.Equal(t, mime.Info{Alert: mime.True}, w.Info("1:INFO"))
}

func TestClause_6_3_3_1_13_CancelImminentPeril(t *testing.T) {
	w := groupUp(t, ct.New(t), ct.Peril)
	w.Request(2, ct.Invite("bob", ct.NoPeril))
	assert.Equal(t, mime.Info{ImminentPeril: mime.True}, w.Info("2:403"))
	w.Request(1, ct.Invite("ann", ct.NoPeril))
	w.Sent("1:200 2:INVITE 3:INVITE")
	assert.Equal(t, mime.False, w.Info("2:INVITE").ImminentPeril)
}

func TestClause_10_1_2_4_1_1_PriorityInvitesAbsentMembers(t *testing.T) {
	w := ct.New(t)
	w.Doc.Prearranged = false
	groupStart(t, w, ct.Invite("ann", ct.Chat, ct.Peril))
	w.Sent("1:200 2:INVITE 3:INVITE 4:INVITE")
	info := w.Info("2:INVITE")
	assert.True(t, info.SessionType == mime.Chat && info.ImminentPeril.IsTrue())

	w.Bare(mcptt.MethodAck, 1)
	w.Answer(2, 200)
	w.Answer(3, 480)
	w.Request(1, ct.Invite("ann", ct.Chat, ct.Emergency, func(r *mcptt.Request) { r.Body.SDP = nil }))
	w.Sent("1:200 2:INVITE 5:INVITE 6:MESSAGE") // di still rings
	assert.EqualValues(t, ct.User("cy"), w.Info("5:INVITE").RequestURI)
}

func TestClause_6_3_3_1_13_DocumentDeletedInMidCall(t *testing.T) {
	w := groupUp(t, ct.New(t), ct.Emergency)
	delete(w.Docs, ct.Team)
	w.Request(1, ct.Invite("ann", ct.NoEmergency))
	w.Sent("1:403 1:BYE 2:BYE 3:BYE")
	w.Decided("reject 403/0 entitlement group")
}

// leasedAffiliation is what a call stores for a caller of whose log-on it knows nothing.
func leasedAffiliation(w *ct.World, name string) mcptt.Update {
	return mcptt.Update{Op: mcptt.Put, Record: mcptt.Affiliation{Group: ct.Team, User: ct.User(name), Expires: w.Env.Clock.Now().Add(24 * time.Hour)}}
}

func TestGroupCancelOvertakesAnAnnouncement(t *testing.T) {
	w := groupUp(t, ct.New(t), ct.Emergency)
	w.Profiles[ct.User("bob")] = w.Profiles[ct.User("ann")]
	w.Request(2, ct.Invite("bob", ct.Emergency))
	w.Answer(1, 491)
	w.Request(1, ct.Invite("ann", ct.NoEmergency))
	w.Bare(mcptt.MethodAck, 1)
	assert.Equal(t, mime.False, w.Info("1:INVITE").Emergency)
}
