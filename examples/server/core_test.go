package main

import (
	"io"
	"net/netip"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func (s *server) radio(name string) rawsip.Radio {
	return rawsip.Radio{Peer: rawsip.New(s.t, "TCP"), Name: name, Core: netip.MustParseAddrPort(s.logs(` core=(\S+)`))}
}

func TestTrialNeedsNoFiles(t *testing.T) {
	t.Parallel()
	s := startServer(t, "-core", "127.0.0.1:0")
	s.logs("anybody can log on")
	full, auto := s.radio("full"), s.radio("auto")
	assert.Equal(t, "403 REGISTER", full.Ask(full.Register("sesame", 600)).Name)
	s.logs(`msg=refused .*status=403 warning=101`)
	require.Equal(t, "200 REGISTER", full.Ask(full.Register("sesame-full", 600)).Name)
	require.Equal(t, "200 PUBLISH", auto.Ask(auto.Settings("sesame-auto")).Name)
	full.Call(auto, "auto")
}

func TestDrainDoesNotWaitForASubscription(t *testing.T) {
	t.Parallel()
	s := startServer(t, "-core", "127.0.0.1:0", "-drain", "1h")
	auto := s.radio("auto")
	auto.Ask(auto.Settings("sesame-auto"))
	subscribe := auto.Request("SUBSCRIBE", "auto")
	subscribe.Header = append(subscribe.Header, rawsip.Fields("Event", "poc-settings", "Expires", "4294967295", "Contact", "<"+auto.URI()+">")...)
	subscribe.Body.Info = &mime.Info{RequestURI: rawsip.User("auto")}
	require.Equal(t, "200 SUBSCRIBE", auto.Ask(subscribe).Name)
	auto.Answer("NOTIFY", 200)
	assert.InDelta(t, 1, s.metrics(t)["mcptt_subscriptions"], 0)
	s.signal(syscall.SIGTERM)
	s.succeeds()
}

func TestSampleTokensOpenNoOtherDeployment(t *testing.T) {
	t.Parallel()
	for _, args := range [][]string{{"-config", sampleCopy(t)}, {"-tokens", writeFile(t, tokens)}} {
		full := startServer(t, append(args, "-core", "127.0.0.1:0")...).radio("full")
		assert.Equal(t, "403 REGISTER", full.Ask(full.Register("sesame-full", 600)).Name, args[0])
	}
}

func TestCoreTrustsNoOtherUnlessAsked(t *testing.T) {
	t.Parallel()
	for want, args := range map[string][]string{"": nil, "127.0.0.1:1": {"-listen", "127.0.0.1:1"}, "127.0.0.1:5060": {"-next-hop", "127.0.0.1:2"}} {
		o, err := parseFlags(append(args, "-core", "127.0.0.1:3"), io.Discard)
		require.NoError(t, err)
		assert.Equal(t, want, o.host.Listen.Addr)
	}
}
