package participating_test

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	stdmime "mime"
	"mime/multipart"
	"os"
	"runtime"
	"sync"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/pion/sdp/v3"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/participating"
)

func plainInvite(tb testing.TB) []byte {
	wire, err := os.ReadFile("../../examples/decide/testdata/originating/plain.sip")
	require.NoError(tb, err)
	return wire
}

// benchSystem has a media plane that keeps no accounts, so that nothing grows between iterations.
func benchSystem() *mcptttest.System {
	system := mcptttest.FromDeployment(config.Sample())
	system.Env.Media = mcptt.PassThrough{}
	return system
}

// originateWire goes from the client's bytes to those of the INVITE for the controlling function,
// which it appends to out as a host does before it writes to a socket.
func originateWire(env *mcptt.Env, wire, out []byte) ([]byte, error) {
	req, err := mcptt.ParseRequest(wire)
	if err != nil {
		return nil, err
	}
	d, _, err := participating.Originate(context.Background(), env, req)
	if err != nil || d.Action != mcptt.Forward {
		return nil, errors.Join(err, fmt.Errorf("not forwarded: %s", d.Reason))
	}
	return d.Send[0].Request.AppendTo(out), nil
}

func BenchmarkOriginateWire(b *testing.B) {
	env, wire := benchSystem().Env, plainInvite(b)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := originateWire(env, wire, make([]byte, 0, 2048)); err != nil {
			b.Fatal(err)
		}
	}
}

// BenchmarkOriginateUsers has each call come from another user, in an order that no cache foresees.
// The last two cases share a heap, so they differ in their look-ups and not in the collector's work.
func BenchmarkOriginateUsers(b *testing.B) {
	const few, many = 1_000, 1_000_000
	small := systemOf(few)
	b.Run("thousand", func(b *testing.B) { originateFromEach(b, small.Env, few) })
	large := sync.OnceValue(func() *mcptttest.System { return systemOf(many) })
	b.Run("million", func(b *testing.B) { originateFromEach(b, large().Env, many) })
	b.Run("thousand-beside-million", func(b *testing.B) {
		defer runtime.KeepAlive(large())
		originateFromEach(b, small.Env, few)
	})
}

func systemOf(users int) *mcptttest.System {
	system := benchSystem()
	for i := range users {
		system.AddUser(fmt.Sprintf("u%07d", i), mcptt.AllowPrivateCall, mcptt.AllowAutomaticCommencement)
	}
	return system
}

func originateFromEach(b *testing.B, env *mcptt.Env, users int) {
	const asserted = "P-Asserted-Identity: <sip:"
	wire := bytes.Replace(plainInvite(b), []byte(asserted+"full"), []byte(asserted+"u0000000"), 1)
	digits := wire[bytes.Index(wire, []byte(asserted))+len(asserted)+1:][:7]
	b.ReportAllocs()
	for user := 0; b.Loop(); user = (user + 611_953) % users {
		for i, rest := len(digits)-1, user; i >= 0; i, rest = i-1, rest/10 {
			digits[i] = '0' + byte(rest%10)
		}
		if _, err := originateWire(env, wire, make([]byte, 0, 2048)); err != nil {
			b.Fatal(err)
		}
	}
}

// assembled is what the usual libraries make of the same message.
type assembled struct {
	offer sdp.SessionDescription
	info  struct {
		SessionType string `xml:"mcptt-Params>session-type"`
	}
	list struct {
		Entries []struct {
			URI string `xml:"uri,attr"`
		} `xml:"list>entry"`
	}
}

func (a *assembled) decode(parser *sip.Parser, wire []byte) error {
	message, err := parser.ParseSIP(wire)
	if err != nil {
		return err
	}
	_, params, err := stdmime.ParseMediaType(message.(*sip.Request).ContentType().Value())
	if err != nil {
		return err
	}
	parts := multipart.NewReader(bytes.NewReader(message.Body()), params["boundary"])
	for {
		part, err := parts.NextPart()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		content, err := io.ReadAll(part)
		if err != nil {
			return err
		}
		switch part.Header.Get("Content-Type") {
		case "application/sdp": // pion refuses the standard's own spelling
			err = a.offer.Unmarshal(bytes.Replace(content, []byte(" udp "), []byte(" UDP "), 1))
		case "application/vnd.3gpp.mcptt-info+xml":
			err = xml.Unmarshal(content, &a.info)
		case "application/resource-lists+xml":
			err = xml.Unmarshal(content, &a.list)
		}
		if err != nil {
			return err
		}
	}
}

// BenchmarkAssembledDecode only decodes, with sipgo, mime/multipart, encoding/xml and pion/sdp.
func BenchmarkAssembledDecode(b *testing.B) {
	parser, wire := sip.NewParser(), plainInvite(b)
	b.ReportAllocs()
	for b.Loop() {
		var a assembled
		if err := a.decode(parser, wire); err != nil || len(a.list.Entries) != 1 || a.info.SessionType == "" || len(a.offer.MediaDescriptions) != 2 {
			b.Fatal(err, a)
		}
	}
}

func TestOriginateWireAllocations(t *testing.T) {
	env, wire := benchSystem().Env, plainInvite(t)
	var out []byte
	allocations := testing.AllocsPerRun(200, func() { out, _ = originateWire(env, wire, make([]byte, 0, 2048)) })
	require.Contains(t, string(out), "INVITE sip:private@")
	require.LessOrEqual(t, allocations, 60.0)
}
