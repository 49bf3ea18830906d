package floor_test

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
)

func octets(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	require.NoError(t, err)
	return b
}

func wire(t testing.TB, p floor.Packet) []byte {
	b, err := p.AppendBinary(nil)
	require.NoError(t, err)
	return b
}

func parsed(t testing.TB, b []byte) floor.Packet {
	p, rest, err := floor.Parse(b)
	require.NoError(t, err)
	require.Empty(t, rest)
	return p
}

// full has every field.
var full = []floor.Packet{
	&floor.Message{
		Type: floor.Taken, AckRequired: true, SSRC: 1, Priority: floor.Some[uint8](2), Duration: floor.Some[uint16](3),
		Cause: floor.Some(floor.DenyQueueFull), Phrase: "full", Queue: floor.Some(floor.QueueInfo{Position: 4, Priority: 5}),
		GrantedParty: "sip:a@x", GrantedSSRC: floor.Some[uint32](6), MayRequest: floor.Some(false), User: "sip:bb@x",
		QueueSize: floor.Some[uint16](7), Sequence: floor.Some[uint16](8), QueuedUser: "sip:ccc@x",
		Source: floor.Some(floor.FromControlling), Acknowledges: floor.Some(floor.Release), Indicator: floor.Some(floor.MultiTalker),
		Track:        &floor.Track{Queueing: true, ParticipantType: "chair", References: []uint32{9, 10}},
		GrantedUsers: []mcptt.UserID{"sip:d@x", "sip:e@x"}, GrantedSSRCs: []uint32{11, 12}, Alias: "sip:f@x", Location: []byte{5, 1},
		Others: []floor.Field{{ID: 24, Value: []byte{0x80, 0}}, {ID: 200, Value: make([]byte, 300)}},
	},
	&floor.SessionMessage{
		Type: floor.Connect, AckRequired: true, SSRC: 1, Streams: floor.Some(floor.Streams{Speech: 1, Control: 2}),
		Call: floor.Some(floor.CallIdentity{Type: floor.ChatCall, Session: "sip:s@x"}), Warning: "111 text", Group: "sip:g@x",
		Confirmed: floor.Some(true), Inviting: "sip:a@x", Reason: floor.Some(floor.Busy), Cause: floor.Some(floor.CalleeBusy),
		Invited: "sip:b@x", Key: make([]byte, 700), Others: []floor.Field{{ID: 99, Value: []byte{1}}},
	},
}

func TestEveryFieldSurvivesTheWire(t *testing.T) {
	buffer := make([]byte, 0, 1024)
	for _, p := range full {
		assert.Equal(t, p, parsed(t, wire(t, p)))
		assert.Zero(t, testing.AllocsPerRun(10, func() { _, _ = p.AppendBinary(buffer) }))
	}
}

func TestParse_Framing(t *testing.T) {
	const idle, report = "85cc0002 00000001 4d435054", "80c90001 00000001"
	for _, ignored := range []string{
		report, "80cc0001 00000001", "a5cc0002 00000001 4d435054", "85cc0002 00000001 4d43504d",
		"8ccc0002 00000001 4d435054", "90cc0002 00000001 4d435054", "92cc0002 00000001 4d435043", "83cc0002 00000001 4d435043",
	} {
		_, rest, err := floor.Parse(octets(t, ignored+idle))
		assert.ErrorIs(t, err, floor.ErrIgnored, ignored)
		assert.Equal(t, octets(t, idle), rest)
	}
	for _, broken := range []string{"", "85cc00", "45cc0002 00000001 4d435054", "85cc0003 00000001 4d435054"} {
		_, rest, err := floor.Parse(octets(t, broken))
		assert.Error(t, err, broken)
		assert.NotErrorIs(t, err, floor.ErrIgnored)
		assert.Empty(t, rest)
	}
}

func TestParse_Fields(t *testing.T) {
	for fields, want := range map[string]floor.Message{
		"00010700 01020009":                   {Duration: floor.Some[uint16](9)}, // a wrong length is skipped
		"01020009 04ff6162":                   {Duration: floor.Some[uint16](9)}, // so is what runs past the end
		"66020700 74028000":                   {Priority: floor.Some[uint8](7), Indicator: floor.Some(floor.NormalCall)},
		"0c021400":                            {Acknowledges: floor.Some(floor.Release)},
		"10070100 00000000 05000000":          {GrantedSSRCs: []uint32{5}},
		"0b020109 0b010100 0f020205 10020900": {},
	} {
		body := octets(t, fields)
		assert.Equal(t, &want, parsed(t, append(octets(t, fmt.Sprintf("80cc%04x 00000000 4d435054", 2+len(body)/4)), body...)), fields)
	}
}

func TestAppendBinary_RefusesWhatDoesNotFit(t *testing.T) {
	long := strings.Repeat("x", 256)
	huge := floor.Field{ID: 200, Value: make([]byte, 65535)}
	for _, p := range []floor.Packet{
		&floor.Message{Type: 12}, &floor.Message{Type: floor.Request, AckRequired: true}, &floor.Message{User: mcptt.UserID(long)},
		&floor.Message{Track: &floor.Track{ParticipantType: long}}, &floor.Message{Others: []floor.Field{huge, huge, huge, huge}},
		&floor.SessionMessage{Type: 3}, &floor.SessionMessage{Key: make([]byte, 65536)},
	} {
		b, err := p.AppendBinary([]byte("kept"))
		assert.Error(t, err, p.String())
		assert.Equal(t, "kept", string(b))
	}
}

func FuzzParse(f *testing.F) {
	for _, p := range full {
		f.Add(wire(f, p))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		for len(datagram) > 0 {
			p, rest, err := floor.Parse(datagram)
			require.Less(t, len(rest), len(datagram))
			if datagram = rest; err == nil {
				require.Equal(t, p, parsed(t, wire(t, p)))
			}
		}
	})
}

// described names a packet's fields as the vectors do.
func described(p floor.Packet) map[string]any {
	d := map[string]any{}
	put := func(name string, value any, present bool) {
		if present {
			d[name] = value
		}
	}
	number := map[bool]int{true: 1}
	switch m := p.(type) {
	case *floor.Message:
		d["ack_required"], d["ssrc"] = m.AckRequired, m.SSRC
		put("priority", m.Priority.Value, m.Priority.Present)
		put("duration", m.Duration.Value, m.Duration.Present)
		put("cause", m.Cause.Value, m.Cause.Present)
		put("phrase", m.Phrase, m.Phrase != "")
		put("queue_position", m.Queue.Value.Position, m.Queue.Present)
		put("queue_priority", m.Queue.Value.Priority, m.Queue.Present)
		put("granted_party", m.GrantedParty, m.GrantedParty != "")
		put("granted_ssrc", m.GrantedSSRC.Value, m.GrantedSSRC.Present)
		put("permission", number[m.MayRequest.Value], m.MayRequest.Present)
		put("user_id", m.User, m.User != "")
		put("sequence", m.Sequence.Value, m.Sequence.Present)
		put("ack_source", m.Source.Value, m.Source.Present)
		put("acked_type", m.Acknowledges.Value, m.Acknowledges.Present)
		put("indicator", m.Indicator.Value, m.Indicator.Present)
		put("granted_users", m.GrantedUsers, m.GrantedUsers != nil)
		put("ssrcs", m.GrantedSSRCs, m.GrantedSSRCs != nil)
		if m.Location != nil {
			d["location_type"] = m.Location[0]
		}
		for _, f := range m.Others {
			d["unknown"] = []any{map[string]any{"id": f.ID, "value": hex.EncodeToString(f.Value)}}
		}
	case *floor.SessionMessage:
		d["ack_required"], d["ssrc"] = m.AckRequired, m.SSRC
		put("session_type", m.Call.Value.Type, m.Call.Present)
		put("session_identity", m.Call.Value.Session, m.Call.Present)
		put("group_identity", m.Group, m.Group != "")
		put("media_stream", m.Streams.Value.Speech, m.Streams.Present)
		put("control_channel", m.Streams.Value.Control, m.Streams.Present)
		put("answer_state", number[m.Confirmed.Value], m.Confirmed.Present)
		put("reason_code", m.Reason.Value, m.Reason.Present)
	}
	return d
}

func TestOtherProjectsPacketsDecodeAsTheySay(t *testing.T) {
	data, err := os.ReadFile(testenv.Shared(t, "vectors", "floor-packets.json"))
	require.NoError(t, err)
	var vectors []struct {
		Name, Hex, Message string
		Fields             json.RawMessage
	}
	require.NoError(t, json.Unmarshal(data, &vectors))
	require.NotEmpty(t, vectors)
	for _, v := range vectors {
		p := parsed(t, octets(t, v.Hex))
		got, err := json.Marshal(described(p))
		require.NoError(t, err)
		assert.Equal(t, v.Message, p.String(), v.Name)
		assert.JSONEq(t, string(v.Fields), string(got), v.Name)
		assert.Len(t, wire(t, p), len(v.Hex)/2, v.Name) // the order of fields may differ
		assert.Equal(t, p, parsed(t, wire(t, p)), v.Name)
	}
}

func TestTsharkFindsNothingMalformed(t *testing.T) {
	tshark, text2pcap := testenv.Tool(t, "tshark"), testenv.Tool(t, "text2pcap")
	var sent []*floor.Message
	kinds := map[floor.Type]int{}
	for seed := range uint64(20) {
		for _, m := range simulate(t, seed).sent {
			if kinds[m.Type]++; kinds[m.Type]%7 == 1 && kinds[m.Type] < 300 {
				sent = append(sent, m)
			}
		}
	}
	require.Len(t, kinds, 10, "every message that an engine sends")
	var dump strings.Builder
	for _, m := range sent {
		fmt.Fprintf(&dump, "0000 % x\n", wire(t, m))
	}
	fmt.Fprintf(&dump, "0000 % x\n", octets(t, "82cc0003 00000001 4d435054 0e060000")) // the check must fault this one

	dir := t.TempDir()
	text, capture := filepath.Join(dir, "sent.txt"), filepath.Join(dir, "sent.pcap")
	require.NoError(t, os.WriteFile(text, []byte(dump.String()), 0o600))
	require.NoError(t, exec.Command(text2pcap, "-u", "5002,5002", text, capture).Run())
	out, err := exec.Command(tshark, "-n", "-r", capture, "-d", "udp.port==5002,rtcp", "-T", "fields",
		"-e", "rtcp.app.subtype", "-e", "rtcp.mcptt.granted_partys_id", "-e", "rtcp.mcptt.participant_type", "-e", "_ws.expert.message").Output()
	require.NoError(t, err)
	lines := strings.Split(strings.TrimSuffix(string(out), "\n"), "\n")
	require.Len(t, lines, len(sent)+1)
	for i, m := range sent {
		var participantType string
		if m.Track != nil {
			participantType = m.Track.ParticipantType
		}
		assert.Equal(t, fmt.Sprintf("%d\t%s\t%s\t", wire(t, m)[0]&31, m.GrantedParty, participantType), lines[i], "%x", wire(t, m))
	}
	assert.Contains(t, lines[len(sent)], "Malformed")
}
