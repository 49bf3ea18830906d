package protection_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mediasec"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/protection"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

func TestCalls_NothingCrossesInTheClear(t *testing.T) {
	c := newCrew(t)
	var bodies []byte
	c.net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if req, is := h.Message.(*mcptt.Request); is && req.Body.Info == nil { // the others stay within the server
			req := *req
			req.Body.SDP = nil // an I_MESSAGE names both ends
			bodies = req.Body.AppendTo(bodies)
		}
		return mcptttest.Deliver
	}
	sent, relayed, controls := map[string]bool{}, 0, 0
	c.net.Tamper = func(from, _ string, datagram []byte) [][]byte {
		switch {
		case isControl(datagram):
			require.NotContains(t, string(datagram), "MCPT")
			controls++
		case from == "media":
			require.True(t, sent[string(datagram)], "speech is relayed byte for byte")
			relayed++
		default:
			sent[string(datagram)] = true
		}
		return [][]byte{datagram}
	}
	for i, place := range []func() mcptt.LegID{c.callBob, func() mcptt.LegID { return c.callGroup(c.ann) }} {
		clear(sent)
		call := place()
		c.heard(c.ann, "bob")
		c.heard(c.bob, "ann")
		c.ann.Do(client.HangUp{Leg: call})
		for datagram := range sent {
			require.Len(t, datagram, 12+7+[]int{20, 28}[i])
		}
	}
	require.Equal(t, 12, relayed)
	require.NotZero(t, controls)
	require.Contains(t, string(bodies), "aes128-gcm")
	for _, secret := range []string{"ann@mcptt", "bob@mcptt", "crew@groups"} {
		require.NotContains(t, string(bodies), secret)
	}
}

func TestCalls_LateEntryAndAChangeOfGroupKey(t *testing.T) {
	c := newCrew(t)
	c.callGroup(c.ann)
	c.ann.Push(0)
	require.Equal(t, []string{"bob"}, c.ann.Say(word), "cat is bound without a key, and so is not reached")
	c.cat = c.switchOn(c.User("cat"))
	if c.cat.Call().Leg == 0 {
		c.callGroup(c.cat)
	}
	require.Equal(t, []string{"bob", "cat"}, c.ann.Say(word), "within one burst\n%s", c.story())

	next := groupKey(2, c.Clock.Now().Add(word))
	require.NoError(t, c.rings[c.ann].Add(next))
	require.NoError(t, c.rings[c.bob].Add(next))
	require.Equal(t, []string{"bob", "cat"}, c.ann.Say(word), "before its activation")
	before := len(c.cat.Heard)
	require.Equal(t, []string{"bob"}, c.ann.Say(word))
	require.Len(t, c.cat.Heard, before, "cat was not given the new key")
	require.NoError(t, c.rings[c.cat].Add(next))
	require.Equal(t, []string{"bob", "cat"}, c.ann.Say(word))
}

func TestCalls_TwoDevicesOfOneUser(t *testing.T) {
	c := newCrew(t)
	car := c.switchOn(c.User("bob").AddDevice("car"))
	call := c.callGroup(c.ann)
	c.heard(c.ann, "bob", "bob's car")
	c.heard(car, "ann", "bob")
	c.heard(c.bob, "ann", "bob's car")
	for _, p := range []*mcptttest.Phone{car, c.bob} {
		p.Do(client.HangUp{Leg: p.Call().Leg})
	}
	c.ann.Do(client.HangUp{Leg: call})

	// Each has its own key: one device's request fails under the other's identity.
	c.onRequest("bob's car", mcptt.MethodInvite, func(req *mcptt.Request) {
		req.Header = req.Header.With("P-Asserted-Identity", "<"+string(c.User("bob").Public)+">")
	})
	c.callGroup(car)
	c.refused(car, mcptt.StatusForbidden, mcptt.WarnIntegrityCheckFailed)

	c.net.Intercept = nil
	c.bob.Do(client.LogOff{})
	c.callBob()
	c.heard(c.ann, "bob's car")
}

func TestCalls_RestartedRadioHasANewKey(t *testing.T) {
	c := newCrew(t)
	c.callGroup(c.ann)
	c.heard(c.bob, "ann")
	old := must(c.Store.Binding(ctx, c.User("bob").Public)).Key
	c.bob = c.logOn(c.net.Restart(c.User("bob"), tokenOf(c.User("bob"))))
	require.NotEqual(t, old, must(c.Store.Binding(ctx, c.User("bob").Public)).Key)
	c.net.Advance(time.Minute)
	c.callBob()
	c.heard(c.bob, "ann")
}

func TestCalls_RestartedServer(t *testing.T) {
	for _, keepsStore := range []bool{true, false} {
		c := newCrew(t)
		indexes := map[string]bool{}
		c.net.Tamper = func(from, _ string, datagram []byte) [][]byte {
			if from == "media" && isControl(datagram) {
				index := string(datagram[len(datagram)-8:])
				require.False(t, indexes[index], "an SRTCP index is used twice under one key")
				indexes[index] = true
			}
			return [][]byte{datagram}
		}
		call := c.callBob()
		c.heard(c.ann, "bob")
		c.ann.Do(client.HangUp{Leg: call})

		if c.Edge = c.newServer(); !keepsStore {
			c.Store = memstore.New(c.Clock)
			c.Env.SetRecords(c.Store)
		}
		if c.net.RestartServer(c.System); !keepsStore {
			c.bob.Do(client.ConnectionLost{})
			c.bob.Do(client.ConnectionRestored{})
			c.callBob() // ann has not noticed
			c.net.Advance(10 * time.Second)
			require.Equal(t, client.LoggedOn, c.ann.State().LogOnPhase(), c.story())
			require.NotEmpty(t, must(c.Store.Binding(ctx, c.User("ann").Public)).Key)
		}
		if c.ann.Call().Leg == 0 {
			c.callBob()
		}
		c.heard(c.ann, "bob")
	}
}

func TestCalls_AlertsAndEmergencies(t *testing.T) {
	c := newCrew(t)
	c.ann.Do(client.Alert{Group: crewID})
	require.Equal(t, c.User("ann").ID, c.shown(c.bob, mcptt.NoticeMemberAlert).Peer)

	call := c.callGroup(c.bob)
	c.bob.Push(0)
	c.ann.Do(client.Raise{Leg: c.ann.Call().Leg, Priority: mcptt.Emergency, Talk: true})
	c.net.Advance(2 * time.Second)
	require.Equal(t, mcptt.Emergency, c.bob.Call().Priority, c.story())
	require.Equal(t, []string{"bob"}, c.ann.Say(word), c.story())
	c.bob.Do(client.HangUp{Leg: call})
	c.net.Advance(time.Minute)

	c.bob.Do(client.PrivateCall{To: c.User("ann").ID, Mode: mcptt.AnswerAuto, Emergency: true})
	require.Equal(t, mcptt.Emergency, c.ann.Call().Priority, c.story())
	c.heard(c.bob, "ann")
}

func TestCalls_FirstToAnswerIsUnderTheCalleesKey(t *testing.T) {
	c := newCrew(t)
	c.ann.Do(client.FirstToAnswerCall{To: []mcptt.UserID{c.User("bob").ID, c.User("cat").ID}})
	c.bob.Do(client.Answer{Leg: c.bob.Call().Leg})
	c.heard(c.ann, "bob")
	c.heard(c.bob, "ann")
}

func TestCalls_PreEstablishedSessions(t *testing.T) {
	c := newCrew(t)
	c.ann.Do(client.OpenSession{})
	c.bob.Do(client.OpenSession{})
	for range 2 {
		call := c.ann.Do(client.PrivateCall{To: c.User("bob").ID, Mode: mcptt.AnswerAuto, PreEstablished: true})
		require.True(t, c.ann.Call().PreEstablished && c.bob.Call().PreEstablished, c.story())
		c.heard(c.ann, "bob")
		c.heard(c.bob, "ann")
		c.ann.Do(client.HangUp{Leg: call})

		c.callGroup(c.ann)
		require.True(t, c.bob.Call().PreEstablished, c.story())
		c.heard(c.ann, "bob")
		c.heard(c.bob, "ann")
		c.ann.Do(client.HangUp{Leg: c.ann.Call().Leg})
		c.net.Advance(time.Minute)
	}

	// With session control lost, the call and its I_MESSAGE come again on demand. That is no replay.
	c.net.Tamper = func(_, to string, datagram []byte) [][]byte {
		if to == "bob" {
			return nil
		}
		return [][]byte{datagram}
	}
	c.callBob()
	c.net.Advance(7 * time.Second)
	c.net.Tamper = nil
	require.False(t, c.bob.Call().PreEstablished)
	c.heard(c.ann, "bob")
}

func TestCalls_TemporaryGroupAcrossTwoServers(t *testing.T) {
	var partner *mcptttest.System
	var aid *mcptt.Group
	c := newCrew(t, func(c *crew) {
		partner = c.AddPartner("partner.example.net")
		aid = partner.AddGroup("aid", partner.AddUser("dan"))
		c.group.Constituents, c.group.Prearranged, aid.Prearranged = []mcptt.GroupID{aid.ID}, false, false
		c.Env.Partners[0].Groups, aid.RegroupedInto = c.group.Constituents, []mcptt.GroupID{crewID}
		partner.Edge, partner.PhoneEdge, c.partners = c.newServer(), c.PhoneEdge, []*mcptttest.System{partner}
	})
	dan := c.net.Phone(partner.User("dan"), tokenOf(partner.User("dan")))
	dan.Do(client.LogOn{})
	controls := 0
	c.net.Tamper = func(from, to string, datagram []byte) [][]byte {
		if from == "media" && to == "partner media" && isControl(datagram) {
			require.Equal(t, []byte{0x30, 0, 0, 7}, datagram[len(datagram)-4:], "it is under the SPK")
			controls++
		}
		return [][]byte{datagram}
	}
	c.ann.Do(client.GroupCall{Group: crewID, Type: mime.Chat})
	dan.Do(client.GroupCall{Group: aid.ID, Type: mime.Chat})
	c.heard(c.ann, "dan")
	c.heard(dan, "ann")
	require.NotZero(t, controls)
}

func TestCalls_AmbientListening(t *testing.T) {
	c := newCrew(t, func(c *crew) { c.User("ann").Grant(mcptt.AllowRemoteAmbientListening) })
	c.net.Tamper = func(_, _ string, datagram []byte) [][]byte {
		require.True(t, isControl(datagram) || len(datagram) == 12+7+20, "speech in the clear")
		return [][]byte{datagram}
	}
	c.ann.Do(client.AmbientCall{To: c.User("bob").ID, Type: mime.RemoteInitiated})
	require.Equal(t, []string{"ann"}, c.bob.Say(word), c.story())
}

func TestHop_BetweenServers(t *testing.T) {
	for _, off := range []bool{false, true} {
		c := newPlainCrew(t)
		partner := c.AddPartner("partner.example.org")
		config := c.serverConfig()
		partner.Edge = must(protection.NewServer(config))
		for _, env := range []*mcptt.Env{c.Env, partner.Env} {
			env.Service.Protection = mcptt.Protection{NoSignallingBetweenServers: off, NoFloorControlBetweenServers: off}
		}
		ours, theirs := must(protection.NewServer(config)), partner.Edge

		invite := &mcptt.Request{
			Method: mcptt.MethodInvite, URI: partner.Env.Identities.NonControlling, Body: mime.Body{Info: &mime.Info{CallingUser: "sip:ann@mcptt.example.org"}},
			Header: mcptt.Header{{Name: "Call-ID", Value: "1"}, {Name: "CSeq", Value: "1 INVITE"}},
		}
		server := mcptt.Neighbour{Server: true}
		wire := must(ours.Seal(ctx, c.Env, invite, server)).AppendTo(nil)
		require.Equal(t, off, bytes.Contains(wire, []byte("ann@")))
		opened := must(theirs.Open(ctx, partner.Env, must(verbatim.Parse(wire)), server))
		require.Equal(t, invite.Body.Info.CallingUser, opened.Message.(*mcptt.Request).Body.Info.CallingUser)
		_, err := theirs.Open(ctx, partner.Env, must(verbatim.Parse(invite.AppendTo(nil))), server)
		require.Equal(t, off, err == nil, "in the clear")

		refresh := &mcptt.Request{Method: mcptt.MethodInvite, URI: invite.URI, Header: invite.Header.With("To", "<sip:b.example.org>;tag=1")}
		_, err = theirs.Open(ctx, partner.Env, must(ours.Seal(ctx, c.Env, refresh, server)), server)
		require.NoError(t, err)
		_, err = theirs.Open(ctx, partner.Env, refresh, server)
		require.Equal(t, off, err == nil, "without XML or the proof of that")

		var legs [2]mcptt.MediaProtection
		for i, edge := range []mcptt.Edge{ours, theirs} {
			accounts := new(mcptttest.Media)
			plane := edge.Media(accounts, func() *mcptt.Env { return c.Env })
			must(plane.Reserve(ctx, mcptt.MediaReservation{Call: "call", Leg: 1, Peer: mcptt.MediaControlling}))
			sdp := mime.NewOffer(mime.AMRWB, mime.Endpoint{Host: "192.0.2.1", SpeechPort: 2}, nil)
			require.NoError(t, plane.Connect(ctx, mcptt.MediaConnection{Call: "call", Leg: 1, Peer: mcptt.MediaControlling, Local: sdp, Remote: sdp}))
			legs[i] = accounts.Connections()[0].Protection
		}
		require.True(t, legs[0].Opaque)
		if require.Equal(t, off, legs[0].Control == nil); !off {
			packet := must((&floor.Message{Type: floor.Idle, SSRC: 5}).AppendBinary(nil))
			require.Equal(t, packet, must(legs[1].Control.Open(nil, must(legs[0].Control.Seal(nil, packet)))))
		}
	}
}

var verbatim = mcptt.Limits{Body: mime.Limits{Verbatim: true}}

func TestCalls_FollowTheServiceConfiguration(t *testing.T) {
	for _, p := range []mcptt.Protection{{NoConfidentiality: true}, {NoIntegrity: true}, {NoConfidentiality: true, NoIntegrity: true}} {
		c := newCrew(t, func(c *crew) { c.Env.Service.Protection = p })
		var wire []byte
		c.onRequest("ann", mcptt.MethodInvite, func(req *mcptt.Request) { wire = req.Bytes() })
		c.callBob()
		c.heard(c.ann, "bob")
		require.Equal(t, p.NoConfidentiality, bytes.Contains(wire, []byte("bob@mcptt")))
		require.Equal(t, !p.NoIntegrity, bytes.Contains(wire, []byte("mcptt-signed+xml")))
	}
}

func TestCalls_GroupWithoutAKeyIsSilent(t *testing.T) {
	ring := mediasec.NewKeyring("sip:ann@mcptt.example.org", new(mcptttest.Clock))
	c := newPlainCrew(t)
	group := mcptt.MediaConnection{Carries: 1, Kind: mcptt.CallKind{Type: mime.Prearranged, Group: crewID}}
	restored := mcptt.MediaConnection{Carries: 1, Kind: mcptt.CallKind{Type: mime.Private}, Key: &mcptt.CallKey{ID: 1 << 28}}
	speechOf := func(connection mcptt.MediaConnection, allowClear bool) mcptt.Protector {
		edge := must(protection.NewClient(protection.ClientConfig{User: "sip:ann@mcptt.example.org", Keys: c.manager(), Server: serverID, Groups: ring, AllowClearGroups: allowClear}))
		var got lastConnection
		require.NoError(t, edge.Media(&got, func() *mcptt.Env { return c.Env }).Connect(ctx, connection))
		require.Nil(t, got.Key)
		return got.Protection.Speech
	}
	_, err := speechOf(group, false).Seal(nil, make([]byte, 20))
	require.ErrorIs(t, err, mediasec.ErrNoKey)
	require.Nil(t, speechOf(group, true))
	_, err = speechOf(restored, true).Seal(nil, make([]byte, 20))
	require.ErrorIs(t, err, protection.ErrNoKey, "a private call that has lost its key")
}

type lastConnection struct {
	mcptt.PassThrough
	mcptt.MediaConnection
}

func (l *lastConnection) Connect(_ context.Context, c mcptt.MediaConnection) error {
	l.MediaConnection = c
	return nil
}

func TestKeys_AreNotInWhatIsStoredOrLogged(t *testing.T) {
	c := newCrew(t)
	c.callBob()
	binding := must(c.Store.Binding(ctx, c.User("ann").Public))
	csk := must(c.serverConfig().Wrapper.Unwrap(must(base64.RawStdEncoding.DecodeString(strings.TrimPrefix(string(binding.Key), "named:"))), binding.User, binding.Public))
	shown := fmt.Appendf(must(json.Marshal([]any{c.Store.Records(), c.ann.State(), c.ann.Media.Connections()})), "%+v %+v %#v", c.net.Trace(), c.ann.Notices, c.Edge)
	for _, key := range [][]byte{csk.Key.Bytes(), c.shown(c.ann, mcptt.NoticeKey).Key.Key.Bytes()} {
		require.Len(t, key, 16)
		for _, form := range []string{string(key), fmt.Sprintf("%x", key), fmt.Sprintf("%d", key), base64.RawStdEncoding.EncodeToString(key)[:20]} {
			require.NotContains(t, string(shown), form)
		}
	}
	c.ann.Do(client.LogOff{})
	_, err := c.Store.Binding(ctx, binding.Public)
	require.ErrorIs(t, err, mcptt.ErrNotFound, "the key ends with the log-on")
}
