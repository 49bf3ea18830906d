// Command server is an MCPTT server on UDP, TCP and TLS. With -media it carries speech and
// controls the floor. docs/server.md is its manual.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"os/signal"
	"runtime"
	"syscall"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/sipgohost"
	"github.com/mcptt-go/engines/mcptt/node"
)

func main() {
	o, err := parseFlags(os.Args[1:], os.Stderr)
	if errors.Is(err, flag.ErrHelp) {
		return
	}
	if err != nil {
		os.Exit(2) // package flag has said why
	}
	// Untouched, this takes no memory. It keeps the collector from running many times a second on a small heap.
	ballast := make([]byte, 32<<20)
	defer runtime.KeepAlive(ballast)

	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once
	if err := run(ctx, o, slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: o.level}))); err != nil {
		fmt.Fprintln(os.Stderr, "server:", err)
		os.Exit(1)
	}
}

// run serves until ctx is done, and then drains.
func run(ctx context.Context, o *options, log *slog.Logger) error {
	// From the start, since its default is to end the process.
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)

	docs, err := loadDocuments(o, log)
	if err != nil {
		return err
	}
	env := docs.env()
	o.remote.addTo(&env)
	plane, err := startMedia(o, &env, log)
	if err != nil {
		return err
	}
	defer plane.close()
	if o.issuer.Issuer != "" {
		if env.Tokens, err = o.issuer.verifier(log); err != nil {
			return err
		}
	}
	if o.host.TLS, err = o.tls.load(); err != nil {
		return err
	}
	edge, err := loadKeys(ctx, o, &env, log)
	if err != nil {
		return err
	}
	store, ledger, closeStore, err := openStore(ctx, o.redis, log)
	if err != nil {
		return err
	}
	defer closeStore()
	docs.store, docs.ledger = store, ledger
	if err := docs.provision(ctx); err != nil {
		return err
	}

	m := newMetrics()
	o.host.Logger, o.host.Control = log, plane.signal
	host, server, err := sipgohost.NewServer(o.host, node.Config{
		Env: env, Store: store, Edge: edge, Roles: o.roles, Pass: o.pass, IMS: o.ims,
		Observe: func(r node.Result) {
			m.count(r)
			logResult(log, r)
		},
	})
	if err != nil {
		return err
	}
	defer host.Close()

	plane.server.Store(server)
	m.watch(host, server)
	m.watchMedia(plane)
	listening := addresses(host)
	if o.operator.IsValid() {
		addr, closeOperator, err := serveHTTP("-operator", o.operator.String(), operator{server, log}.handler())
		if err != nil {
			return err
		}
		defer closeOperator()
		listening = append(listening, "operator", addr)
	}
	if o.metrics != "" {
		addr, closeMetrics, err := m.serve(o.metrics, o.pprof)
		if err != nil {
			return err
		}
		defer closeMetrics()
		listening = append(listening, "metrics", addr)
	}
	if env.Tokens == nil {
		log.Info("without -issuer or -tokens nobody can be authorised: only the deployment's own bindings count")
	}
	if o.usesSampleTokens() {
		log.Warn("this is a trial that anybody can log on to: the token of sip:NAME@mcptt.example.org is sesame-NAME")
	}
	log.Info("listening", listening...)

	docs.follow(ctx, server, hangUps)
	drain(host, server, o, log)
	return nil
}

func addresses(host *sipgohost.Host) (attrs []any) {
	for _, l := range []struct {
		name string
		addr netip.AddrPort
	}{
		{"listen", host.Addr(node.Users, sipgohost.TCP)}, {"tls-listen", host.Addr(node.Users, sipgohost.TLS)},
		{"peer-listen", host.Addr(node.Servers, sipgohost.TCP)}, {"peer-tls-listen", host.Addr(node.Servers, sipgohost.TLS)},
		{"core", host.RadioAddr(sipgohost.TCP)}, {"core-tls", host.RadioAddr(sipgohost.TLS)},
	} {
		if l.addr.IsValid() {
			attrs = append(attrs, l.name, l.addr)
		}
	}
	return attrs
}

// logResult shows refusals by default, and everything else at the debug level.
func logResult(log *slog.Logger, r node.Result) {
	ctx, level, message := context.Background(), slog.LevelDebug, "decided"
	if r.Decision.Action == mcptt.Reject {
		level, message = slog.LevelInfo, "refused"
	}
	if r.Decision.Clause != "" && log.Enabled(ctx, level) {
		log.LogAttrs(ctx, level, message, slog.String("role", roleName(r)), slog.String("call", string(r.Call)),
			slog.String("trace", string(r.Trace)), slog.Any("", r.Decision))
	}
}

func roleName(r node.Result) string {
	if r.Role == "" {
		return "node"
	}
	return string(r.Role)
}

// drain refuses new calls, and waits for whatever would be lost with this process.
func drain(host *sipgohost.Host, server *node.Node, o *options, log *slog.Logger) {
	host.Drain()
	log.Info("draining", "calls", server.Stats().Calls, "limit", o.drain)
	for deadline := time.Now().Add(o.drain); ; time.Sleep(20 * time.Millisecond) {
		wire, held := host.Stats(), server.Stats()
		if o.redis != "" {
			held.Calls = 0 // they are in Redis, for the other servers
		}
		// Subscriptions last as long as a log-on, and their clients make them again.
		if held.Calls+held.Unanswered+held.Backlog == 0 && wire.Pending == 0 && wire.Queued == 0 {
			log.Info("drained")
			return
		}
		if time.Now().After(deadline) {
			log.Warn("stopping before the drain is done", "calls", held.Calls, "transactions", wire.Pending)
			return
		}
	}
}
