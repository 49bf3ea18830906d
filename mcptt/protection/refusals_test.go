package protection_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/protection"
	"github.com/mcptt-go/engines/mcptt/xmlsec"
)

func TestSpeech_ChangedPacketsAreSilence(t *testing.T) {
	c := newCrew(t)
	for _, place := range []func() mcptt.LegID{c.callBob, func() mcptt.LegID { return c.callGroup(c.ann) }} {
		call := place()
		c.ann.Push(0)
		for name, change := range map[string]func([]byte) [][]byte{
			"each bit flipped": func(d []byte) (out [][]byte) {
				for bit := range 8 * len(d) {
					out = append(out, bytes.Clone(d))
					out[bit][bit/8] ^= 1 << (bit % 8)
				}
				return out
			},
			"in the clear": func(d []byte) [][]byte { return [][]byte{append(d[:12:12], 0xF4, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xC0)} },
			"cut short":    func(d []byte) [][]byte { return [][]byte{d[:len(d)-1], d[:13], d[:3]} },
		} {
			c.net.Tamper = toBob(change)
			before := len(c.bob.Heard)
			c.ann.Say(20 * time.Millisecond)
			require.Len(t, c.bob.Heard, before, name)
		}

		// The plane's own check of repeats knows 64 packets, so this one is older.
		var first []byte
		c.net.Tamper = toBob(func(d []byte) [][]byte {
			if first == nil {
				first = d
			}
			return [][]byte{d, first}
		})
		require.Equal(t, []string{"bob"}, c.ann.Say(2*time.Second), "each frame once, and the replay never")
		c.net.Tamper = nil
		c.ann.Do(client.HangUp{Leg: call})
	}
}

func toBob(change func([]byte) [][]byte) func(string, string, []byte) [][]byte {
	return func(_, to string, datagram []byte) [][]byte {
		if to == "bob" && !isControl(datagram) {
			return change(datagram)
		}
		return [][]byte{datagram}
	}
}

func TestSpeech_WrongGroupKeyIsSilence(t *testing.T) {
	c := newCrew(t)
	c.gmk.Key = groupKey(9, time.Time{}).Key // under the same ID
	c.cat = c.switchOn(c.User("cat"))
	c.callGroup(c.ann)
	c.heard(c.ann, "bob")
	c.heard(c.cat)
	require.Empty(t, c.cat.Heard)
	require.Empty(t, c.ann.Heard)
	require.NotZero(t, c.cat.Packets)
}

func TestFloor_OnlyProtectedMessagesCount(t *testing.T) {
	c := newCrew(t)
	var granted []byte
	c.net.Tamper = func(_, to string, datagram []byte) [][]byte {
		if to == "ann" && datagram[0]&0x0f == byte(floor.Granted) && isControl(datagram) {
			granted = datagram
		}
		return [][]byte{datagram}
	}
	call := c.callBob()
	c.heard(c.ann, "bob")
	require.NotNil(t, granted)
	c.ann.Do(client.HangUp{Leg: call})
	c.net.Tamper = nil
	c.callBob()

	inTheClear := func(kind floor.Type) []byte { return must((&floor.Message{Type: kind, SSRC: 1}).AppendBinary(nil)) }
	flipped := func(d []byte) []byte { d[9] ^= 1; return d }
	for name, test := range map[string]struct {
		to     string
		change func([]byte) []byte
	}{
		"a grant from an earlier call": {"ann", func([]byte) []byte { return granted }},
		"a grant in the clear":         {"ann", func([]byte) []byte { return inTheClear(floor.Granted) }},
		"a changed grant":              {"ann", flipped},
		"a request in the clear":       {"media", func([]byte) []byte { return inTheClear(floor.Request) }},
		"a changed request":            {"media", flipped},
	} {
		c.net.Tamper = func(_, to string, datagram []byte) [][]byte {
			if to == test.to && isControl(datagram) {
				datagram = test.change(datagram)
			}
			return [][]byte{datagram}
		}
		c.ann.Floor = nil
		c.ann.Push(0)
		require.Empty(t, c.ann.Say(word), name)
		require.False(t, slices.ContainsFunc(c.ann.Floor, func(n floor.Notice) bool { return n.Kind == floor.NoticeGranted }), name)
		c.net.Tamper = nil
		c.ann.LetGo()
		c.net.Advance(time.Second)
	}
	c.heard(c.ann, "bob")
}

func TestXML_ChangedOrStrippedIsRefused(t *testing.T) {
	c := newCrew(t)
	var earlier mime.Body
	c.onRequest("ann", mcptt.MethodInvite, func(req *mcptt.Request) { earlier = req.Body })
	c.ann.Do(client.HangUp{Leg: c.callGroup(c.ann)})
	c.net.Advance(time.Minute)
	invited := len(c.bob.Notices)

	for name, change := range map[string]func(*mime.Body){
		"a flipped bit": func(b *mime.Body) {
			b.Other[0].Content = strings.Replace(b.Other[0].Content, "prearranged", "qrearranged", 1)
		},
		"no signature":          func(b *mime.Body) { b.Other = b.Other[:len(b.Other)-1] },
		"no XML at all":         func(b *mime.Body) { b.Other = nil },
		"another message's XML": func(b *mime.Body) { b.Other = earlier.Other },
		"XML in the clear": func(b *mime.Body) {
			b.Other, b.Info = nil, &mime.Info{SessionType: mime.Prearranged, RequestURI: crewID}
		},
	} {
		t.Log(name)
		c.onRequest("ann", mcptt.MethodInvite, func(req *mcptt.Request) { change(&req.Body) })
		c.ann.Notices = nil
		c.callGroup(c.ann)
		c.refused(c.ann, mcptt.StatusForbidden, mcptt.WarnIntegrityCheckFailed)
	}

	c.onRequest("terminating", mcptt.MethodInvite, func(req *mcptt.Request) { req.Body.Other = nil })
	c.callBob()
	require.Zero(t, c.ann.Call().Leg)
	require.Len(t, c.bob.Notices, invited, "bob was shown none of these")
}

func TestXML_StrippedUpgradeIsRefusedAndTheCallGoesOn(t *testing.T) {
	c := newCrew(t)
	call := c.callGroup(c.ann)
	strip := func(req *mcptt.Request) { req.Body.Other = nil }
	for _, change := range []func(*mcptt.Request){strip, func(req *mcptt.Request) { req.Body.Other[0].Content += " " }} {
		c.onRequest("ann", mcptt.MethodInvite, change)
		c.ann.Notices = nil
		c.ann.Do(client.Raise{Leg: call, Priority: mcptt.Emergency})
		require.Equal(t, mcptt.WarnIntegrityCheckFailed, c.shown(c.ann, mcptt.NoticeRequestFailed).Warning)
		require.Equal(t, mcptt.Normal, c.bob.Call().Priority)
	}
	c.net.Intercept = nil
	c.heard(c.ann, "bob")

	refusals := 0
	c.net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if h.From == "terminating" && h.Is(mcptt.MethodInvite) {
			strip(h.Message.(*mcptt.Request))
		} else if h.From == "bob" && h.Answers(mcptt.MethodInvite, mcptt.StatusForbidden) {
			refusals++
		}
		return mcptttest.Deliver
	}
	c.ann.Do(client.Raise{Leg: call, Priority: mcptt.Emergency})
	require.Equal(t, 1, refusals, "on the way to a client too")
}

func TestXML_RefreshesHaveNoneAndPass(t *testing.T) {
	c := newCrew(t)
	c.ann.Do(client.OpenSession{})
	proofs := 0
	c.net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if req, is := h.Message.(*mcptt.Request); is && req.Header.Get("MCPTT-No-XML") != "" && (h.Is(mcptt.MethodInvite) || h.Is(mcptt.MethodUpdate)) {
			proofs++
		} else if resp, is := h.Message.(*mcptt.Response); is {
			require.Less(t, resp.Status, mcptt.StatusBadRequest)
		}
		return mcptttest.Deliver
	}
	c.net.Advance(time.Hour)
	require.NotZero(t, proofs)
	_, closed := c.ann.Last(mcptt.NoticeSessionClosed)
	require.False(t, closed)
}

// receive gives the server a request as it would come from the SIP core, and returns its Decision.
func (c *crew) receive(wire []byte) (d mcptt.Decision) {
	c.net.Operate(c.System, func(ctx context.Context, n *node.Node) error {
		result, err := n.Receive(ctx, must(verbatim.Parse(wire)), node.Users)
		d = result.Decision
		return err
	})
	return d
}

func TestXML_ReplayedRequestIsRefused(t *testing.T) {
	c := newCrew(t)
	var wire []byte
	c.onRequest("ann", mcptt.MethodInvite, func(req *mcptt.Request) { wire = req.Bytes() })
	c.ann.Do(client.HangUp{Leg: c.callGroup(c.ann)})
	c.net.Advance(time.Minute)
	for _, replay := range [][]byte{wire, bytes.Replace(wire, []byte("CSeq: 1"), []byte("CSeq: 01"), 1), bytes.Replace(wire, []byte("CSeq: 1"), []byte("CSeq: 2"), 1)} {
		require.Equal(t, mcptt.WarnIntegrityCheckFailed, c.receive(replay).Warning)
	}
	require.Zero(t, c.bob.Call().Leg)
}

func TestXML_ThroughAB2BUA(t *testing.T) {
	c := newCrew(t, func(c *crew) { c.options.ThroughB2BUA = true })
	var wire []byte
	c.net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		wire = h.Message.AppendTo(nil)
		return mcptttest.Drop
	}
	c.ann.Do(client.Alert{Group: crewID})
	c.net.Intercept = nil
	c.receive(bytes.Replace(wire, []byte("Call-ID: "), []byte("Call-ID: b2bua"), 1))
	c.shown(c.bob, mcptt.NoticeMemberAlert)
}

func TestPCK_IsAReplayInAnotherCall(t *testing.T) {
	c := newCrew(t)
	var first []byte
	c.onRequest("ann", mcptt.MethodInvite, func(req *mcptt.Request) {
		if first == nil {
			first = req.Body.SDP.KeyMessage()
		}
		req.Body.SDP = req.Body.SDP.WithKeyMessage(first)
	})
	c.ann.Do(client.HangUp{Leg: c.callBob()})
	c.callBob()
	require.Equal(t, mcptt.WarnKeyAuthenticationFailed, c.shown(c.ann, mcptt.NoticeFailed).Warning)
}

func TestPCK_StrippedFromTheOfferGivesNoSpeech(t *testing.T) {
	c := newCrew(t)
	c.onRequest("ann", mcptt.MethodInvite, func(req *mcptt.Request) { req.Body.SDP = req.Body.SDP.WithKeyMessage(nil) })
	c.net.Tamper = func(_, _ string, datagram []byte) [][]byte {
		require.True(t, isControl(datagram) || len(datagram) == 12+7+20, "speech in the clear")
		return [][]byte{datagram}
	}
	c.callBob()
	c.heard(c.ann, "bob") // under a key that bob made instead
	require.Equal(t, c.User("bob").ID, c.shown(c.ann, mcptt.NoticeKey).Key.Peer)
}

func TestOffer_InAnotherFormatIsRefused(t *testing.T) {
	c := newCrew(t)
	c.onRequest("ann", mcptt.MethodInvite, func(req *mcptt.Request) { req.Body.SDP = req.Body.SDP.WithOctetAlign() })
	c.callGroup(c.ann)
	c.refused(c.ann, mcptt.StatusNotAcceptableHere, 0)

	_, err := node.NewClient(node.ClientConfig{Env: client.Env{Env: *c.Env, OctetAlign: true}, Edge: c.PhoneEdge(c.User("ann"))})
	require.ErrorContains(t, err, "OctetAlign")
}

func TestLogOn_NeedsTheUsersOwnKey(t *testing.T) {
	c := newCrew(t)
	ann, bob := c.User("ann"), c.User("bob")
	bound := must(c.Store.Binding(ctx, ann.Public))
	keys := c.manager()
	bobsKey := must(keys.NewCSK(bob.ID))
	underBobsKey := func(req *mcptt.Request) []byte {
		req.Header = append(req.Header, mcptt.Field{Name: "Via", Value: "SIP/2.0/TCP core.invalid;branch=z9hG4bK1"})
		return must(xmlsec.Protect(xmlsec.ClientHop(mcptt.Protection{}, bobsKey), xmlsec.WithUpload(envelope(req), must(keys.CSKMessage(ctx, bobsKey, serverID))))).Bytes()
	}
	logOff := ann.LogOffRequest()
	logOff.Body.Info = &mime.Info{RequestURI: mcptt.URI(ann.ID)}
	for name, wire := range map[string][]byte{
		"ann's token under bob's key":   underBobsKey(ann.LogOnRequest(mcptt.AnswerAuto, 0)),
		"ann's log-off under bob's key": underBobsKey(logOff),
		"a token in the clear":          envelope(c.User("cat").LogOnRequest(mcptt.AnswerAuto, 0)).Bytes(),
		"a damaged upload":              xmlsec.WithUpload(envelope(ann.LogOnRequest(mcptt.AnswerAuto, 0)), []byte{1, 26}).Bytes(),
	} {
		d := c.receive(wire)
		require.Equal(t, [2]int{403, 140}, [2]int{int(d.Status), int(d.Warning)}, name)
		require.Equal(t, bound, must(c.Store.Binding(ctx, ann.Public)), name)
	}
}

func envelope(req *mcptt.Request) *mcptt.Request {
	for _, f := range []mcptt.Field{
		{Name: "Call-ID", Value: rand.Text()}, {Name: "CSeq", Value: "1 " + string(req.Method)},
		{Name: "From", Value: "<sip:core.invalid>;tag=1"}, {Name: "To", Value: "<sip:core.invalid>"},
	} {
		if req.Header.Get(f.Name) == "" || f.Name == "Call-ID" {
			req.Header = req.Header.With(f.Name, f.Value)
		}
	}
	return req
}

func TestLogOn_ByThirdPartyRegister(t *testing.T) {
	c := newCrew(t)
	cat := c.User("cat")
	var inner []byte
	c.net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		inner = h.Message.AppendTo(nil)
		return mcptttest.Drop
	}
	c.net.Phone(cat, tokenOf(cat)).Do(client.LogOn{})
	c.net.Intercept = nil
	outer := func(to mcptt.PublicID, expires string, content []byte) []byte {
		return envelope(&mcptt.Request{
			Method: mcptt.MethodRegister, URI: "sip:as.mcptt.example.org", Header: mcptt.Header{{Name: "To", Value: "<" + string(to) + ">"}, {Name: "Expires", Value: expires}},
			Body: mime.Body{Other: []mime.Part{{Type: mime.TypeSIP, Content: string(content)}}},
		}).Bytes()
	}
	require.Equal(t, mcptt.Accept, c.receive(outer(cat.Public, "600", inner)).Action)
	require.NotEmpty(t, must(c.Store.Binding(ctx, cat.Public)).Key)
	require.Equal(t, mcptt.WarnCannotDecrypt, c.receive(outer("sip:eve@ims.mcptt.example.org", "600", inner)).Warning, "a copy for another identity")

	require.Equal(t, mcptt.Accept, c.receive(outer(cat.Public, "0", bytes.Replace(inner, []byte("Encrypted"), []byte("encrypted"), 1))).Action)
	_, err := c.Store.Binding(ctx, cat.Public)
	require.ErrorIs(t, err, mcptt.ErrNotFound, "a de-registration passes whatever its body")
}

func TestHost_ThatDecodesXMLFailsClosed(t *testing.T) {
	c := newCrew(t)
	n := must(node.New(node.Config{Env: *c.Env, Store: c.Store, Edge: c.Edge}))
	result, err := n.Receive(ctx, envelope(c.User("ann").AffiliationRequest()), node.Users)
	require.ErrorContains(t, err, "xmlsec.Limits")
	require.Equal(t, mcptt.StatusServerInternalError, result.Decision.Status)
	_, err = protection.NewServer(protection.ServerConfig{})
	require.Error(t, err)
}

func TestDevice_WithoutAKeyIsNotCalled(t *testing.T) {
	c := newCrew(t)
	c.ann.Do(client.PrivateCall{To: c.User("cat").ID, Mode: mcptt.AnswerAuto})
	c.net.Advance(2 * time.Second)
	c.refused(c.ann, mcptt.StatusTemporarilyUnavailable, 0)
}

func TestOverload_KnowsAnEncryptedEmergency(t *testing.T) {
	c := newCrew(t)
	c.bob.Do(client.OpenSession{})
	var urgent []bool
	c.net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if req, is := h.Message.(*mcptt.Request); is {
			urgent = append(urgent, engine.Urgent(must(verbatim.Parse(req.Bytes())).(*mcptt.Request)))
		}
		return mcptttest.Drop
	}
	c.callGroup(c.ann)
	c.callBob()
	c.ann.Do(client.PrivateCall{To: c.User("cat").ID, Emergency: true})
	c.ann.Do(client.Alert{Group: crewID})
	c.bob.Do(client.PrivateCall{To: c.User("cat").ID, Emergency: true, PreEstablished: true})
	require.Equal(t, []bool{false, false, true, true, true}, urgent)
}
