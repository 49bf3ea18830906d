package sipgohost

import (
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt/host/internal/siplayer"
)

func TestPeerThatNeverReadsHoldsUpNobody(t *testing.T) {
	t.Parallel()
	r := started(t, TCP)
	deaf, err := net.Listen("tcp", anyPort)
	require.NoError(t, err)
	defer deaf.Close()

	var failed atomic.Int32
	to, megabyte := Hop{Addr: plain(deaf.Addr().(*net.TCPAddr).AddrPort()), Transport: TCP}.shared(), make([]byte, 1<<20)
	for range 100 {
		r.host.core.Send(to, siplayer.Packet{Wire: megabyte, Failed: func() { failed.Add(1) }})
	}
	assert.Greater(t, failed.Load(), int32(30), "the queue is bounded")
	r.hangUp(r.call())
	r.host.Close()
	assert.Zero(t, r.host.Stats().Connections)
}

func TestConnectionIsReusedAndRemade(t *testing.T) {
	t.Parallel()
	r := started(t, TCP)
	r.hangUp(r.call())
	r.hangUp(r.call())
	assert.Equal(t, 2, r.host.Stats().Connections)
	r.callee.HangUp()
	require.Eventually(t, func() bool { return r.host.Stats().Connections == 1 }, rawsip.Patience, time.Millisecond)
	r.hangUp(r.call())
}

func TestStrangersCannotUseUpTheConnections(t *testing.T) {
	t.Parallel()
	r := prepare(t, TCP)
	r.config.Listen.Trusted = onlyLocalhost
	r.start()
	var last *rawsip.Peer
	for range maxUntrustedStreams + 1 {
		last = rawsip.At(t, "127.0.0.2", "TCP", nil)
		last.Write(r.addr, nil)
	}
	last.Expect("closed")
	assert.LessOrEqual(t, r.host.Stats().Connections, maxUntrustedStreams)
	r.hangUp(r.call())
}
