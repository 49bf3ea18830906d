package engine_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestFieldsReadBack(t *testing.T) {
	want := mcptt.AnswerRequest{Mode: mcptt.AnswerAuto, Required: true}
	h := mcptt.Header{
		{Name: "Contact", Value: engine.FocusContact("sip:a@x;gr=1")}, engine.AnswerState(mcptt.Unconfirmed),
		engine.AnswerMode("Priv-Answer-Mode", want), engine.AnswerMode("Answer-Mode", mcptt.AnswerRequest{Mode: mcptt.AnswerManual}),
	}
	at, features := h.Contact()
	require.EqualValues(t, "sip:a@x;gr=1", at)
	require.Equal(t, mcptt.Features{MCPTT: true, ICSI: true, IsFocus: true}, features)
	require.Equal(t, mcptt.Unconfirmed, h.AnswerState())
	require.Equal(t, "Auto;require", h.Get("Priv-Answer-Mode"))
	require.Equal(t, "Manual", h.Get("Answer-Mode"))
	_, features = header("Contact: " + engine.Contact("sip:a@x")).Contact()
	require.Equal(t, mcptt.Features{MCPTT: true, ICSI: true}, features)
}

func TestRFC3261_16_7_Relayed(t *testing.T) {
	resp := &mcptt.Response{
		Status: 486, Header: header("Via: x", "Retry-After: 5", peerContact),
		Body: mime.Body{SDP: speech(4000), Info: &mime.Info{AccessToken: "token", Alert: mime.False}},
	}
	require.Equal(t, &mcptt.Response{Status: 486, Header: header("Retry-After: 5"), Body: mime.Body{Info: &mime.Info{Alert: mime.False}}}, engine.Relayed(resp))
	resp.Status = 300
	require.Equal(t, header("Retry-After: 5", peerContact), engine.Relayed(resp).Header)
	for _, status := range []mcptt.Status{401, 407, 420, 421, 422, 503} {
		require.EqualValues(t, 500, engine.Relayed(&mcptt.Response{Status: status}).Status)
	}
}

func TestRFC3261_16_7_Better(t *testing.T) {
	order := []mcptt.Status{603, 302, 415, 486, 408, 500, 503}
	for i, a := range order {
		require.True(t, engine.Better(a, 0))
		for j, b := range order {
			require.Equal(t, i < j, engine.Better(a, b), "%d and %d", a, b)
		}
	}
}
