package controlling_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func (p *privateRig) change(leg mcptt.LegID, emergency, alert mime.Flag) *privateRig {
	p.t.Helper()
	ev := privateRequest(leg, mcptt.MethodInvite, &mime.Info{Emergency: emergency, Alert: alert})
	ev.Request.Body.Location = &mime.Location{Latitude: 1}
	return p.step(ev)
}

func TestClause_11_1_1_4_Raise(t *testing.T) {
	p := privateSetUp(t).up()
	p.bob.Grant(mcptt.AllowEmergencyPrivateCall)
	p.change(privateBob, mime.True, mime.False).at(mcptt.Accept, "raise").sends("2 200", "1 INVITE").states(1, mime.True, mime.False)
	p.cached(p.bob, p.alice).connected(mcptt.Emergency, p.alice, p.bob)
	require.EqualValues(t, p.bob.ID, p.body(1).Info.CallingUser)
	require.Equal(t, "mcpttp.15", p.header(1).Get("Resource-Priority"))
	require.Nil(t, p.body(1).Location)
	p.reply(privateAlice, 200).change(privateAlice, mime.True, mime.False).sends("1 200").cached(p.bob, p.alice).Abandon()
}

// The controlling function has no profile of a partner's user, so this is how their emergency arrives too.
func TestClause_11_1_1_4_Raise_WithoutTheRightInAnEmergencyCall(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall).up(privateEmergency)
	p.change(privateBob, mime.True, mime.False).sends("2 200", "1 INVITE").states(1, mime.True, mime.False).cached(p.alice, p.bob)
	require.EqualValues(t, p.bob.ID, p.body(1).Info.CallingUser)
	p.reply(privateAlice, 200).ack(privateBob).change(privateBob, mime.True, mime.False).sends("2 200")
}

func TestClause_11_1_1_4_Raise_Refused(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall).up().change(privateAlice, mime.True, mime.Absent).refuses("raise", 403, 150)
	p.send(privateBob, mcptt.MethodInvite, &mime.Info{Emergency: mime.True, Alert: mime.False, CallingUser: mcptt.URI(p.alice.ID)})
	p.refuses("raise", 403, 0).states(0, mime.False, mime.False).connected(mcptt.Normal, p.alice, p.bob)
}

func TestClause_11_1_1_4_Raise_BeforeTheCalleeAnswers(t *testing.T) {
	p := privateBuffering(t, mcptt.AllowEmergencyPrivateCall).call().reply(privateBob, 183, privateUnconfirmed).ack(privateAlice)
	p.change(privateAlice, mime.True, mime.False).sends("1 200").reply(privateBob, 200).sends("2 ACK", "2 INVITE")
	p.states(1, mime.True, mime.False).connected(mcptt.Emergency, p.alice, p.bob)
}

func TestClause_11_1_1_4_Raise_AlertsAreEachUsersOwn(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall, mcptt.AllowEmergencyAlert).up(privateAlert)
	p.change(privateBob, mime.True, mime.True).refuses("raise", 403, 0).states(0, mime.True, mime.False)

	p.bob.Grant(mcptt.AllowEmergencyPrivateCall)
	require.Equal(t, mcptt.WarnInfoPending, p.change(privateBob, mime.True, mime.True).sends("2 200", "1 INVITE").states(1, mime.True, mime.False).header(0).Warning())
	p.reply(privateAlice, 200)
	require.Zero(t, p.change(privateAlice, mime.Absent, mime.Absent).at(mcptt.Accept, "refresh").header(0).Warning())
	p.ack(privateAlice).sends().ack(privateBob).sends("2 INFO").states(0, mime.True, mime.False)

	p.bob.Grant(mcptt.AllowEmergencyAlert)
	p.change(privateBob, mime.True, mime.True).sends("2 200", "1 INVITE").states(1, mime.True, mime.True).cached(p.alice, p.bob)
	require.NotNil(t, p.body(1).Location)
}

func TestClause_11_1_1_4_Cancel(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall).up(privateEmergency)
	p.change(privateAlice, mime.False, mime.Absent).refuses("cancel", 403, 0).states(0, mime.True, mime.False).cached(p.alice, p.bob)
	require.EqualValues(t, mcptt.AllowCancelPrivateEmergency, p.Last.Needs)

	p.alice.Grant(mcptt.AllowCancelPrivateEmergency)
	p.send(privateAlice, mcptt.MethodInvite, &mime.Info{Emergency: mime.False, ImminentPeril: mime.True}).refuses("cancel", 403, 150)
	p.change(privateAlice, mime.False, mime.Absent).at(mcptt.Accept, "cancel").sends("1 200", "2 INVITE").states(1, mime.False, mime.Absent)
	require.Equal(t, "mcpttp.0", p.header(1).Get("Resource-Priority"))
	p.cached().connected(mcptt.Normal, p.alice, p.bob).ack(privateAlice).change(privateAlice, mime.False, mime.Absent).sends("1 200")
}

func TestClause_11_1_1_4_Cancel_Alert(t *testing.T) {
	alerted := func(more ...mcptt.Right) *privateRig {
		return privateSetUp(t, append(more, mcptt.AllowEmergencyPrivateCall, mcptt.AllowEmergencyAlert, mcptt.AllowCancelPrivateEmergency)...).up(privateAlert)
	}
	p := alerted().change(privateAlice, mime.False, mime.False).sends("1 200", "2 INVITE").states(1, mime.False, mime.Absent)
	require.Equal(t, mcptt.WarnInfoPending, p.header(0).Warning())
	p.ack(privateAlice).sends("1 INFO").states(0, mime.False, mime.True)

	alerted(mcptt.AllowCancelEmergencyAlert).change(privateAlice, mime.False, mime.False).states(1, mime.False, mime.False).ack(privateAlice).sends()

	p = alerted(mcptt.AllowCancelEmergencyAlert).change(privateAlice, mime.False, mime.Absent).ack(privateAlice).reply(privateBob, 200)
	p.change(privateAlice, mime.False, mime.False).sends("1 200", "2 INVITE").states(1, mime.False, mime.False)
}

func TestClause_11_1_1_4_ChangesCross(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall, mcptt.AllowCancelPrivateEmergency).up(privateEmergency)
	p.bob.Grant(mcptt.AllowEmergencyPrivateCall)
	p.change(privateAlice, mime.False, mime.Absent).ack(privateAlice).reply(privateBob, 491)
	p.change(privateBob, mime.True, mime.False).sends("2 200", "1 INVITE").states(1, mime.True, mime.False)
	p.ack(privateBob).sends().cached(p.bob, p.alice) // bob is not told of a cancellation that he has overruled
}

func TestClause_11_1_1_4_PriorityAlone(t *testing.T) {
	claim := mcptt.Field{Name: "Resource-Priority", Value: "mcpttp.15"}
	info := &mime.Info{SessionType: mime.Private}
	privateSetUp(t).up().send(privateAlice, mcptt.MethodInvite, info, claim).refuses("priority", 403, 0)
	privateSetUp(t, mcptt.AllowEmergencyPrivateCall).up(privateEmergency).send(privateBob, mcptt.MethodInvite, info, claim).sends("2 200")
}

func TestClause_11_1_1_4_OurSideFails(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall, mcptt.AllowCancelPrivateEmergency).up(privateEmergency)
	cancel := privateRequest(privateAlice, mcptt.MethodInvite, &mime.Info{Emergency: mime.False})
	p.Media.Err = errPrivateDown
	require.ErrorIs(t, p.TryStep(cancel), errPrivateDown)
	cancel.Request.Body.SDP = mime.NewOffer(mime.AMRWB, mime.Endpoint{Host: "192.0.2.9", SpeechPort: 2}, nil)
	require.ErrorIs(t, p.TryStep(cancel), errPrivateDown)
	p.Media.Err, p.Env.Profiles = nil, privateHost{err: errPrivateDown}
	require.ErrorIs(t, p.TryStep(cancel), errPrivateDown)
	p.cached(p.alice, p.bob)
}

func TestClause_11_1_1_4_Raise_TheRaiserLearnsThatItWasNotShown(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall).up().change(privateAlice, mime.True, mime.False).sends("1 200", "2 INVITE")
	p.ack(privateAlice).reply(privateBob, 500).at(mcptt.Continue, "unshown").sends("1 INVITE").states(0, mime.False, mime.False)
	p.cached().connected(mcptt.Normal, p.alice, p.bob)
}

func TestClause_6_3_8_2_NoLimitEndsAnEmergency(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall, mcptt.AllowCancelPrivateEmergency)
	p.Env.Service.MaxPrivateCallWithFloor = time.Minute
	p.up().change(privateAlice, mime.True, mime.False).reply(privateBob, 200).ack(privateAlice)
	p.step(mcptt.Event{Control: &mcptt.Control{Kind: mcptt.ControlInactivity}}).sends().fire("duration", 0).sends()
	p.change(privateAlice, mime.False, mime.Absent).reply(privateBob, 200).ack(privateAlice).fire("duration", 0).sends("1 BYE", "2 BYE")
}
