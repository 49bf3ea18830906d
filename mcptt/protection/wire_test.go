package protection_test

import (
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/host/sipgohost"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mediasec"
	"github.com/mcptt-go/engines/mcptt/mikeysakke"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/protection"
)

const patience = 30 * time.Second

// site is a server with the built-in core on loopback, and the radios of ann and bob.
type site struct {
	*crew
	addr     string
	ann, bob *radio
	// While stalled is set, each log-on reports there, and then waits for its end.
	stalled atomic.Pointer[stall]
}

type stall struct{ entered, end chan struct{} }

type radio struct {
	*node.Client
	notices chan mcptt.NoticeKind
}

// UserKeys is asked for the server's keys in the middle of opening a CSK.
func (s *site) UserKeys(ctx context.Context, user mcptt.UserID, period mikeysakke.Period) (*mikeysakke.UserKeys, error) {
	if stall := s.stalled.Load(); stall != nil {
		stall.entered <- struct{}{}
		<-stall.end
	}
	return kms().UserKeys(ctx, user, period)
}

func (*site) Domain(ctx context.Context, user mcptt.UserID, at time.Time) (*mikeysakke.Domain, error) {
	return kms().Domain(ctx, user, at)
}

func newSite(tb testing.TB) *site {
	s := &site{crew: newPlainCrew(tb)}
	s.Store.Put(mcptt.Binding{Public: s.User("cat").Public, User: s.User("cat").ID, Expires: s.Clock.Now()})
	config, env, quiet := s.serverConfig(), *s.Env, slog.New(slog.DiscardHandler)
	config.Keys, env.Tokens, env.IDs = must(mikeysakke.New(mikeysakke.Config{Source: s, Clock: s.Clock})), mcptttest.Tokens{}, nil
	host, _, err := sipgohost.NewServer(sipgohost.Config{Radios: sipgohost.RadioListener{Addr: "127.0.0.1:0"}, Logger: quiet},
		node.Config{Env: env, Store: s.Store, Edge: must(protection.NewServer(config))})
	require.NoError(tb, err)
	tb.Cleanup(func() { host.Close() })
	s.addr = host.RadioAddr(sipgohost.TCP).String()

	for name, r := range map[string]**radio{"ann": &s.ann, "bob": &s.bob} {
		u, notices := s.User(name), make(chan mcptt.NoticeKind, 256)
		config := s.radioConfig(u)
		config.Observe = func(result node.Result) {
			for _, n := range result.Decision.Notices {
				notices <- n.Kind
			}
		}
		host, phone, err := sipgohost.Dial(sipgohost.Uplink{Core: s.addr, Logger: quiet}, config)
		require.NoError(tb, err)
		tb.Cleanup(func() { host.Close() })
		*r = &radio{phone, notices}
		must(phone.Do(ctx, client.LogOn{}))
		(*r).awaits(tb, mcptt.NoticeAffiliated)
	}
	return s
}

func (s *site) radioConfig(u *mcptttest.User) node.ClientConfig {
	env := client.Env{User: u.ID, Public: u.Public, ClientID: u.ClientID, Env: mcptt.Env{
		Identities: s.Env.Identities, Service: s.Env.Service, Profiles: s.Env.Profiles, Groups: s.Env.Groups, Clock: s.Clock, Media: new(mcptttest.Media),
	}}
	tokenOf(u)(&env)
	edge := must(protection.NewClient(protection.ClientConfig{User: u.ID, Keys: s.manager(), Server: serverID, Groups: mediasec.NewKeyring(u.ID, s.Clock)}))
	return node.ClientConfig{Env: env, Edge: edge}
}

func (r *radio) awaits(tb testing.TB, kind mcptt.NoticeKind) {
	tb.Helper()
	for timeout := time.After(patience); ; {
		select {
		case got := <-r.notices:
			if got == kind {
				return
			}
		case <-timeout:
			tb.Fatalf("no notice %s", kind)
		}
	}
}

// call sets a group call up, and ends it.
func (s *site) call() {
	leg := must(s.ann.Do(ctx, client.GroupCall{Group: crewID, Type: mime.Prearranged})).Decision.Leg
	s.ann.awaits(s, mcptt.NoticeEstablished)
	s.bob.awaits(s, mcptt.NoticeEstablished)
	must(s.ann.Do(ctx, client.HangUp{Leg: leg}))
	s.bob.awaits(s, mcptt.NoticeEnded)
}

// logOnOf returns the REGISTER of a device that has just started.
func (s *site) logOnOf(u *mcptttest.User) []byte {
	req := must(must(node.NewClient(s.radioConfig(u))).Do(ctx, client.LogOn{})).Send[0].Message.(*mcptt.Request)
	req.Header = append(mcptt.Header{{Name: "Via", Value: "SIP/2.0/TCP radio.invalid;branch=z9hG4bK" + rand.Text()}}, req.Header...)
	return req.Bytes()
}

// send sends a request on a connection of its own, and returns the status line of its answer.
func (s *site) send(wire []byte) string {
	conn := must(net.Dial("tcp", s.addr))
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(patience))
	must(conn.Write(wire))
	line, _ := bufio.NewReader(conn).ReadString('\n')
	return strings.TrimSpace(line)
}

func TestWire_CopyOfALogOnTakesNoSeat(t *testing.T) {
	s := newSite(t)
	wire := s.logOnOf(s.User("cat"))
	require.Equal(t, "SIP/2.0 200 OK", s.send(wire))
	require.Equal(t, "SIP/2.0 403 Forbidden", s.send(bytes.Replace(wire, []byte("z9hG4bK"), []byte("z9hG4bKcopy"), 1)))
}

// The log-ons claim the very identities that are in the call, and so meet every lock that it needs.
func TestWire_CallsPassWhileLogOnsWait(t *testing.T) {
	s := newSite(t)
	const flood = 6
	stall := &stall{make(chan struct{}, flood), make(chan struct{})}
	s.stalled.Store(stall)
	var logOns sync.WaitGroup
	defer logOns.Wait()
	defer close(stall.end)
	for i := range flood {
		wire := s.logOnOf(s.User([]string{"ann", "bob"}[i%2]))
		logOns.Go(func() { s.send(wire) })
	}
	for range flood {
		select {
		case <-stall.entered:
		case <-time.After(patience):
			t.Fatal("a log-on waits for another")
		}
	}
	s.call()
}

// BenchmarkFlood sets group calls up over loopback, alone and while 32 connections log on without a pause.
func BenchmarkFlood(b *testing.B) {
	for _, senders := range []int{0, 32} {
		b.Run(fmt.Sprint(senders, "-senders"), func(b *testing.B) {
			s := newSite(b)
			// Each costs a signature and a pairing, and then fails by its XML.
			wires := make(chan []byte, 4*senders)
			for i := range cap(wires) {
				wires <- bytes.Replace(s.logOnOf(s.AddUser(fmt.Sprint("u", i%8))), []byte("Encrypted"), []byte("encrypted"), 1)
			}
			close(wires)
			var flood sync.WaitGroup
			for range senders {
				flood.Go(func() {
					for wire := range wires {
						s.send(wire)
					}
				})
			}
			var times []time.Duration
			for b.Loop() {
				start := time.Now()
				s.call()
				times = append(times, time.Since(start))
			}
			slices.Sort(times)
			b.ReportMetric(times[len(times)/2].Seconds()*1000, "median-ms")
			b.ReportMetric(float64(len(wires)), "log-ons-left") // above zero, the flood has lasted
			flood.Wait()
		})
	}
}
