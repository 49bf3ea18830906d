package manual_test

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/gosip/log"
	"github.com/mcptt-go/engines/internal/testrig/gosip/parser"
	"github.com/mcptt-go/engines/internal/testrig/gosip/sip"
	"github.com/mcptt-go/engines/internal/testrig/gosip/transport"
	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/gosipbridge"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
	"github.com/mcptt-go/engines/mcptt/node"
)

func serve(ctx context.Context, addr netip.AddrPort, core string, engines node.Config) error {
	logger := log.NewDefaultLogrusLogger()
	layer := transport.NewLayer(addr.Addr().AsSlice(), net.DefaultResolver, nil, logger)
	defer layer.Cancel()
	if err := errors.Join(layer.Listen("udp", addr.String()), layer.Listen("tcp", addr.String())); err != nil {
		return err
	}
	writer := gosipbridge.NewWriter(parser.NewPacketParser(logger), func(name, value string) sip.Header {
		return &sip.GenericHeader{HeaderName: name, Contents: value}
	})
	nextHop, err := siphost.ParseHop(core)
	if err != nil {
		return err
	}
	host, _, err := gosipbridge.NewServer(gosipbridge.Config{
		Listen:  gosipbridge.Listener{Stack: gosipbridge.NewStack(layer, writer), Addr: addr.String()},
		NextHop: nextHop,
	}, engines)
	if err != nil {
		return err
	}
	defer host.Close()
	<-ctx.Done()
	return nil
}

func TestAServerOnGosip(t *testing.T) {
	caller, core, addr := rawsip.New(t, "UDP"), rawsip.New(t, "UDP"), rawsip.FreeAddr(t)
	ctx, stop := context.WithCancel(t.Context())
	ended := make(chan error)
	go func() { ended <- serve(ctx, addr, core.Addr.String(), sample()) }()

	invite := caller.Invite("full", "auto")
	require.Eventually(t, func() bool {
		caller.Send(addr, invite) // until it listens
		return caller.Count("100 INVITE") > 0
	}, rawsip.Patience, 10*time.Millisecond)
	core.Answer("INVITE", mcptt.StatusOK)
	ok := caller.Expect("200 INVITE")
	caller.Send(addr, caller.Next("ACK", 1, ok), caller.Next("BYE", 2, ok))
	core.Answer("BYE", mcptt.StatusOK)
	caller.Expect("200 BYE")
	stop()
	require.NoError(t, <-ended)
}
