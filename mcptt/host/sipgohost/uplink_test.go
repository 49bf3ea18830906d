package sipgohost

import (
	"io"
	"log/slog"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/node"
)

// handset is the sample's user full, on an uplink.
type handset struct {
	*node.Client
	t       *testing.T
	host    *Host
	changes chan UplinkChange
	notices chan mcptt.Notice
}

func dialled(t *testing.T, u Uplink) *handset {
	h := &handset{t: t, changes: make(chan UplinkChange, 64), notices: make(chan mcptt.Notice, 64)}
	env := client.Env{Env: config.Sample().Env(), User: "sip:full@mcptt.example.org", Public: "sip:full@ims.mcptt.example.org"}
	env.Media = new(mcptttest.Media)
	u.Logger, u.Changed = slog.New(slog.DiscardHandler), func(_ *node.Client, c UplinkChange) { h.changes <- c }
	var err error
	h.host, h.Client, err = Dial(u, node.ClientConfig{Env: env, Observe: func(r node.Result) {
		for _, n := range r.Decision.Notices {
			h.notices <- n
		}
	}})
	require.NoError(t, err)
	t.Cleanup(h.host.Close)
	return h
}

func next[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(rawsip.Patience):
		t.Fatalf("no %T came", value)
	}
	return value
}

func (h *handset) becomes(state UplinkState) UplinkChange {
	h.t.Helper()
	change := next(h.t, h.changes)
	require.Equal(h.t, state, change.State)
	return change
}

func (h *handset) notice(kind mcptt.NoticeKind) mcptt.Notice {
	h.t.Helper()
	for {
		if n := next(h.t, h.notices); n.Kind == kind {
			return n
		}
	}
}

func (h *handset) do(command client.Command) {
	_, err := h.Do(h.t.Context(), command)
	require.NoError(h.t, err)
}

var callAuto = client.PrivateCall{To: "sip:auto@mcptt.example.org"}

func TestUplinkCarriesCallsBothWays(t *testing.T) {
	t.Parallel()
	secure := rawsip.TLS(t)
	for prefix, core := range map[string]*rawsip.Peer{"": rawsip.New(t, "TCP"), "tls:": rawsip.At(t, "127.0.0.1", "TLS", secure)} {
		h, elsewhere := dialled(t, Uplink{Core: prefix + core.Addr.String(), TLS: secure}), rawsip.New(t, "TCP")
		h.do(callAuto)
		invite := core.Expect("INVITE")
		ok := core.Response(invite, 200)
		ok.Header = ok.Header.With("Record-Route", "<"+elsewhere.URI()+";lr>")
		invite.Back(ok)
		core.Expect("ACK")
		h.do(client.HangUp{Leg: h.notice(mcptt.NoticeEstablished).Leg})
		core.Answer("BYE", 200)

		incoming := core.FocusInvite("full")
		incoming.URI, _ = invite.Header.Contact()
		assert.Contains(t, incoming.URI, ".invalid;transport=")
		invite.Back(incoming)
		core.Expect("180 INVITE")
		h.becomes(Connected)
		assert.Empty(t, elsewhere.Names())
		assert.False(t, h.host.Addr(node.Servers, TCP).IsValid())
		h.host.Close()
		assert.Empty(t, h.changes, "Close is no loss")
	}
}

func TestUplinkIsDialledAgain(t *testing.T) {
	t.Parallel()
	core := rawsip.New(t, "TCP")
	h := dialled(t, Uplink{Core: core.Addr.String(), MaxBackOff: time.Second})
	h.becomes(Connected)
	h.do(callAuto)
	first := core.Answer("INVITE", 180)
	core.HangUp()
	assert.Error(t, h.becomes(Lost).Cause)
	assert.EqualValues(t, 503, h.notice(mcptt.NoticeFailed).Status, "no response can come")
	h.becomes(Restored)

	h.do(callAuto)
	assert.Equal(t, first.Header.Get("Contact"), core.Answer("INVITE", 200).Header.Get("Contact"))
	h.notice(mcptt.NoticeEstablished)
}

func TestRequestDoesNotWaitForTheBackOff(t *testing.T) {
	t.Parallel()
	core := rawsip.New(t, "TCP")
	h := dialled(t, Uplink{Core: core.Addr.String(), MaxBackOff: 1000 * time.Hour})
	h.becomes(Connected)
	h.do(callAuto)
	core.Expect("INVITE")
	core.HangUp()
	h.becomes(Lost)
	h.notice(mcptt.NoticeFailed)
	h.do(callAuto)
	core.Expect("INVITE")
	h.becomes(Restored)
}

func TestUplinkThatCannotBeMade(t *testing.T) {
	t.Parallel()
	core := rawsip.At(t, "127.0.0.1", "TLS", rawsip.TLS(t))
	h := dialled(t, Uplink{Core: "tls:" + core.Addr.String()})
	assert.ErrorContains(t, h.becomes(Lost).Cause, "certificate")
	h.do(callAuto)
	assert.EqualValues(t, 503, h.notice(mcptt.NoticeFailed).Status)
	assert.Empty(t, h.changes, "an outage is reported once")
	assert.Zero(t, core.Count("INVITE"))

	for _, address := range []string{"", "127.0.0.1", "udp:127.0.0.1:5060", ":5060"} {
		_, _, err := Dial(Uplink{Core: address}, node.ClientConfig{})
		assert.ErrorContains(t, err, "is not host:port", address)
	}
}

func TestUplinkEndsWhenPingsAreNoLongerAnswered(t *testing.T) {
	t.Parallel()
	l, err := net.Listen("tcp", anyPort)
	require.NoError(t, err)
	defer l.Close()
	h := dialled(t, Uplink{Core: l.Addr().String(), KeepAlive: 30 * time.Millisecond})
	conn, err := l.Accept()
	require.NoError(t, err)
	defer conn.Close()
	h.becomes(Connected)

	pings := make([]byte, 12)
	_, err = io.ReadFull(conn, pings)
	require.NoError(t, err, "a core that never answers pings keeps its connection")
	assert.Equal(t, "\r\n\r\n\r\n\r\n\r\n\r\n", string(pings))
	_, err = conn.Write([]byte("\r\n"))
	require.NoError(t, err)
	assert.ErrorContains(t, h.becomes(Lost).Cause, "no longer answers")
}
