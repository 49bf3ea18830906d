package main

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mikeysakke"
	"github.com/mcptt-go/engines/mcptt/mime"
)

var keyScenarios = []scenario{
	{"keys-private", "the caller's offer carries an end-to-end key", func(st *stage) {
		st.issueKeys("full", "auto")
		st.do("full", client.PrivateCall{To: st.id("auto")})
		st.expectSameKey("full", "auto")
		st.hangUp("full")
	}},
	{"keys-first-to-answer", "whoever answers first sends the key", func(st *stage) {
		st.issueKeys("full", "auto", "manual")
		st.do("full", client.FirstToAnswerCall{To: st.ids("manual", "auto")})
		st.answer("auto")
		st.expectSameKey("full", "auto")
		st.hangUp("full")
	}},
	{"keys-pre-established", "over a pre-established session, that key comes in a re-INVITE", func(st *stage) {
		st.issueKeys("full", "auto", "manual")
		withSessions([]string{"full"}, func(st *stage) {
			st.do("full", client.FirstToAnswerCall{To: st.ids("manual", "auto"), PreEstablished: true})
			st.answer("auto")
			st.expectSameKey("full", "auto")
			st.hangUp("full")
		})(st)
	}},
	{"keys-forged-offer", "one bit of the caller's key message is flipped: 488 with warning 136", func(st *stage) {
		st.issueKeys("full", "auto")
		st.flipKeyBit("full")
		st.do("full", client.PrivateCall{To: st.id("auto")})
		st.expectFailure("full", mcptt.StatusNotAcceptableHere, mcptt.WarnKeyAuthenticationFailed)
	}},
	{"keys-forged-answer", "one bit of the answering user's key message is flipped: BYE ends the emergency", func(st *stage) {
		st.issueKeys("full", "auto", "manual")
		st.flipKeyBit("auto")
		st.do("full", client.FirstToAnswerCall{To: st.ids("manual", "auto"), Emergency: true})
		st.answer("auto")
		st.expectKeyFailure("auto")
	}},
	{"keys-forged-pre-established", "the same over a pre-established session, which lives on", func(st *stage) {
		st.issueKeys("full", "auto", "manual")
		st.flipKeyBit("auto")
		withSessions([]string{"full"}, func(st *stage) {
			st.do("full", client.FirstToAnswerCall{To: st.ids("manual", "auto"), PreEstablished: true})
			st.answer("auto")
			st.expectKeyFailure("auto")
		})(st)
	}},
}

// issueKeys gives the users' clients key material from one key management server.
func (st *stage) issueKeys(names ...string) {
	var keys mcptt.KeyManager
	kms, err := mikeysakke.NewKMS("kms.mcptt.example.org", nil)
	if err == nil {
		keys, err = mikeysakke.New(mikeysakke.Config{Source: kms, Clock: st.Clock})
	}
	if err != nil {
		st.err = err
		return
	}
	for _, name := range names {
		st.phone(name, func(env *client.Env) { env.Keys = keys })
	}
}

// flipKeyBit damages each key message that a user sends.
func (st *stage) flipKeyBit(name string) {
	flip := func(body *mime.Body) {
		if message := slices.Clone(body.SDP.KeyMessage()); message != nil {
			message[len(message)/2] ^= 1
			body.SDP = body.SDP.WithKeyMessage(message)
		}
	}
	st.network().Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if req, is := h.Message.(*mcptt.Request); is && h.From == name {
			flip(&req.Body)
		}
		if resp, is := h.Message.(*mcptt.Response); is && h.From == name {
			flip(&resp.Body)
		}
		return mcptttest.Deliver
	}
}

func (st *stage) expectSameKey(a, b string) {
	st.expectInCall(a, b)
	first, _ := st.phone(a).Last(mcptt.NoticeKey)
	second, _ := st.phone(b).Last(mcptt.NoticeKey)
	st.expect(first.Key != nil && second.Key != nil && len(first.Key.Key.Bytes()) > 0 &&
		first.Key.ID == second.Key.ID && first.Key.Key.Equal(second.Key.Key), "both clients hold the same key")
}

func (st *stage) expectKeyFailure(name string) {
	ended, _ := st.phone(name).Last(mcptt.NoticeEnded)
	st.expect(ended.Release == mime.KeyAuthenticationFailed, "the answering user is told that their key was refused")
}
