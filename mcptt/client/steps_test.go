package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Several tables list the same step. These tests take such a step once for each of them.

func requireServiceFields(t *testing.T, req *mcptt.Request) {
	t.Helper()
	require.Equal(t, "<sip:alice@ims.example>", req.Header.Get("P-Preferred-Identity"))
	require.Equal(t, "urn:urn-7:3gpp-service.ims.icsi.mcptt", req.Header.Get("P-Preferred-Service"))
	require.Contains(t, req.Header.Get("Contact"), "+g.3gpp.mcptt")
}

func TestEveryWayIntoAGroupCall(t *testing.T) {
	for name, way := range map[string]struct {
		kind   mcptt.SessionType
		rejoin mcptt.SessionID
		target mcptt.URI
	}{
		"prearranged": {mime.Prearranged, "", server},
		"chat":        {mime.Chat, "", server},
		"rejoin":      {mime.Prearranged, callID, callID},
	} {
		t.Run(name, func(t *testing.T) {
			cmd := client.GroupCall{Group: patrol, Type: way.kind, Rejoin: way.rejoin, Priority: mcptt.Emergency, Alert: true}
			req := newPhone(t, groupRights...).do(cmd).sends("INVITE").tells("calling").request()
			require.Equal(t, way.target, req.URI)
			requireServiceFields(t, req)
			require.Equal(t, emergencyRP, req.Header.Get("Resource-Priority"))
			require.Equal(t, &mime.Info{
				SessionType: way.kind, RequestURI: patrol, ClientID: "urn:uuid:1", Emergency: mime.True, Alert: mime.True,
			}, req.Body.Info)
			require.NotNil(t, req.Body.SDP)
			require.NotNil(t, req.Body.Location)

			p := newPhone(t, groupRights...)
			p.group = &mcptt.Group{PreconfiguredOnly: true}
			require.EqualValues(t, "preconfigured", p.do(cmd).sends().Step)
		})
	}
}

func TestAmbientInvite(t *testing.T) {
	p := newPhone(t, mcptt.AllowLocalAmbientListening, mcptt.AllowLocationWhenTalking).keyed()
	req := p.do(client.AmbientCall{To: bob, Type: mime.LocallyInitiated}).tells("calling", "key").request()
	require.EqualValues(t, server, req.URI)
	requireServiceFields(t, req)
	require.Equal(t, []mcptt.URI{bob}, req.Body.List.Entries)
	require.Equal(t, keyMessage(alice, bob), req.Body.SDP.KeyMessage())
	require.NotNil(t, req.Body.Location)
}

func TestClause_11_1_1_2_2_1_Steps5And6_Service(t *testing.T) {
	p := newPhone(t)
	p.openSession(client.OpenSession{})
	requireServiceFields(t, p.do(client.PrivateCall{To: bob, PreEstablished: true}).request())
}

func TestClause_11_1_1_2_2_1_Step9a_Offer(t *testing.T) {
	for _, talk := range []bool{false, true} {
		p := newPhone(t, privateRights...)
		p.openSession(client.OpenSession{})
		entry := p.do(client.FirstToAnswerCall{To: bobAndCarol, Talk: talk, PreEstablished: true}).entry(1)
		require.Equal(t, talk, entry.Body.SDP != nil)
	}
}

func TestPrivateAndAmbientCallsAreAdmittedAlike(t *testing.T) {
	for clause, info := range map[mcptt.Clause]mime.Info{"11.1.1.2.1.2": privateFrom(bob), "11.1.6.2.1.2": ambient(mime.RemoteInitiated)} {
		t.Run(string(clause), func(t *testing.T) {
			p := newPhone(t)
			p.busy = true
			p.gets(mcptt.NewLeg, invite(info, speech())).is(mcptt.Reject, clause, "resources").refuses(486, 0)
			p.busy, p.barred = false, bob
			p.gets(mcptt.NewLeg, invite(info, speech())).is(mcptt.Reject, clause, "policy").refuses(403, mcptt.WarnNotAllowed)
			p = newPhone(t).keyed()
			p.gets(mcptt.NewLeg, invite(info, signedBy(carol))).is(mcptt.Reject, clause, "key").refuses(488, mcptt.WarnKeyAuthenticationFailed)
			p.gets(mcptt.NewLeg, invite(info, signedBy(bob))).notice(mcptt.NoticeKey)
		})
	}
}

func TestConnectBringsNoAmbientListening(t *testing.T) {
	p := newPhone(t).auto()
	p.openSession(client.OpenSession{})
	p.control(mcptt.Control{Kind: mcptt.ControlConnect, Session: callID, Caller: bob, Type: mime.AmbientListening}).
		is(mcptt.Reject, "11.1.6.2.1.2", "body").sends("REFER")
	require.False(t, p.microphone())
}

func TestAnOrdinaryInvitationClearsAStaleEmergency(t *testing.T) {
	for _, kind := range []mcptt.SessionType{mime.Prearranged, mime.Chat} {
		p := newPhone(t)
		p.gets(p.take(groupCall(kind, patrol, mcptt.Emergency)), bye)
		require.Equal(t, client.MEGInProgress, p.Client.Group(patrol).MEG)
		p.take(groupCall(kind, patrol, mcptt.Normal))
		require.Zero(t, p.Client.Group(patrol))
	}
}

func TestClause_10_1_2_2_1_6_Step6_Verdict(t *testing.T) {
	r := newPhone(t).gets(mcptt.NewLeg, invite(groupCall(mime.Chat, lobby, mcptt.Emergency), speech()))
	require.Equal(t, mcptt.StatusOK, r.is(mcptt.Accept, "10.1.2.2.1.6", "12").Status)
}

func TestClause_10_1_2_2_1_6_Step7_TimerRequiredUnasked(t *testing.T) {
	info := groupCall(mime.Chat, lobby, mcptt.Emergency)
	withoutSupported := request(mcptt.MethodInvite, mime.Body{Info: &info, SDP: speech()}, "Contact: <"+callID+">;isfocus")
	require.Equal(t, "timer", newPhone(t).gets(mcptt.NewLeg, withoutSupported).response().Header.Get("Require"))
}
