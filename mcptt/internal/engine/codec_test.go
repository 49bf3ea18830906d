package engine_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestUnmarshalRefusesWhatItCannotRead(t *testing.T) {
	for data, want := range map[string]string{
		`[`:                                    "decoding a k call",
		`{"version":2,"kind":"k","state":1}`:   "format version 2",
		`{"version":1,"kind":"j","state":1}`:   `of kind "j"`,
		`{"version":1,"kind":"k","state":"x"}`: "decoding a k call",
	} {
		state := 7
		require.ErrorContains(t, engine.Unmarshal([]byte(data), "k", &state), want)
		require.Equal(t, 7, state)
	}
}

func TestKeptBinaryPartSurvivesJSON(t *testing.T) {
	resp := &mcptt.Response{Status: 486, Body: mime.Body{Other: []mime.Part{{Type: "application/x-raw", Content: "\xff\x00\n"}}}}
	data, err := json.Marshal(engine.KeepResponse(resp))
	require.NoError(t, err)
	var kept engine.Kept[*mcptt.Response]
	require.NoError(t, json.Unmarshal(data, &kept))
	require.Equal(t, resp.Body, kept.Message.Body)
}

func TestKeptRefusesDamage(t *testing.T) {
	for _, text := range []string{"base64:!", "nonsense", "SIP/2.0 200 OK\r\n\r\n", "INVITE sip:a SIP/2.0\r\nl: 9\r\n\r\n"} {
		var kept engine.Kept[*mcptt.Request]
		require.Error(t, kept.UnmarshalText([]byte(text)), text)
		require.Nil(t, kept.Message)
	}
}
