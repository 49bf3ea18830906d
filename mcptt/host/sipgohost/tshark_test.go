package sipgohost

import (
	"bytes"
	"encoding/binary"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
)

func TestTsharkFindsNothingMalformed(t *testing.T) {
	tshark := testenv.Tool(t, "tshark")
	r := started(t, TCP)
	r.hangUp(r.call())

	ringing, first := ringReliably(r)
	r.prack(2, first, first.Header.Get("RSeq"))
	ringing.Back(r.callee.Response(ringing, 486))
	r.caller.Expect("486 INVITE")

	invite, ringing := r.ring()
	ringing.Back(r.callee.Response(ringing, 100))
	r.send(rawsip.Cancel(invite))
	r.callee.Answer("CANCEL", 200)

	r.ask(r.caller.Invite("barred", "auto"))
	r.ask(r.caller.Publish("offline", "forged", mcptt.AnswerAuto))
	r.caller.Write(r.addr, replaced(r.options(), "Max-Forwards: 70", `a "quoted\ line`))
	r.caller.Expect("400 OPTIONS")

	group := r.connect(r.caller.GroupInvite("fire"))
	subscribe := r.caller.GroupInvite("fire")
	subscribe.Method, subscribe.Body.SDP = mcptt.MethodSubscribe, nil
	subscribe.URI, _ = group.Header.Contact()
	subscribe.Header = subscribe.Header.With("CSeq", "1 SUBSCRIBE").With("Event", "conference")
	require.Equal(t, "200 SUBSCRIBE", r.ask(subscribe))
	r.caller.Answer("NOTIFY", 200)

	var sent [][]byte
	for _, g := range slices.Concat(r.caller.All(), r.callee.All()) {
		sent = append(sent, g.Wire)
	}
	// The same check must find fault with each of these.
	good := r.callee.All()[0].Wire
	broken := [][]byte{
		bytes.Replace(good, []byte("Max-Forwards: 70"), []byte("Max-Forwards  70"), 1),
		bytes.Replace(good, []byte("t=0 0"), []byte("t 0 0"), 1),
		bytes.Replace(good, []byte("</mcpttinfo>"), []byte("<<mcpttinfo>"), 1),
	}
	file := filepath.Join(t.TempDir(), "sent.pcap")
	require.NoError(t, os.WriteFile(file, pcap(slices.Concat(sent, broken)), 0o600))
	out, err := exec.Command(tshark, "-n", "-r", file, "-T", "fields", "-e", "frame.protocols", "-e", "_ws.expert.message").Output()
	require.NoError(t, err)

	lines := strings.Split(strings.TrimSuffix(string(out), "\n"), "\n")
	require.Len(t, lines, len(sent)+len(broken))
	for i, line := range lines {
		protocols, complaints, _ := strings.Cut(line, "\t")
		assert.Contains(t, protocols, ":sip")
		if i < len(sent) {
			assert.Empty(t, complaints, "%s", sent[i])
		} else {
			assert.NotEmpty(t, complaints, "broken message %d", i-len(sent))
		}
	}
}

// pcap puts each message into a UDP datagram of its own.
func pcap(messages [][]byte) []byte {
	const rawIPv4 = 228
	be := binary.BigEndian
	file, _ := binary.Append(nil, be, []uint32{0xa1b2c3d4, 2<<16 | 4, 0, 0, 1 << 16, rawIPv4})
	for i, m := range messages {
		size := uint32(28 + len(m))
		file, _ = binary.Append(file, be, []uint32{
			uint32(i), 0, size, size,
			0x45<<24 | size, 0, 64<<24 | 17<<16, 0x7f000001, 0x7f000001,
			5060<<16 | 5060, (size - 20) << 16,
		})
		file = append(file, m...)
	}
	return file
}
