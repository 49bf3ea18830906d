package main

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/host/sipgohost"
	"github.com/mcptt-go/engines/mcptt/node"
)

// logOffPatience is how long a radio that quits waits for the server.
const logOffPatience = 5 * time.Second

// radio joins a console to a client. One goroutine, in serve, runs the commands and prints.
type radio struct {
	*options
	user    mcptt.UserID
	device  mcptt.ClientID
	book    *phoneBook
	console *console
	host    *sipgohost.Host
	client  *node.Client
	inbox   inbox
	log     *slog.Logger
	duty    duty

	// heard says that the first attempt to log on has an outcome, and served that one has succeeded.
	heard, served, quitting bool
}

// inbox takes the client's results, since Observe must not wait for a slow terminal.
type inbox struct {
	mu      sync.Mutex
	results []node.Result
	ready   chan struct{}
}

func (b *inbox) put(r node.Result) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.results = append(b.results, r)
	select {
	case b.ready <- struct{}{}:
	default:
	}
}

func (b *inbox) take() (results []node.Result) {
	b.mu.Lock()
	defer b.mu.Unlock()
	results, b.results = b.results, nil
	return results
}

func (r *radio) switchOn(config node.ClientConfig) error {
	groups, err := findAll[mcptt.GroupID](r.book, r.options.affiliate, aGroup)
	if err != nil {
		return err
	}
	if r.log = slog.New(slog.DiscardHandler); r.trace {
		r.log = slog.New(slog.NewTextHandler(r.console.errOut, nil))
	}
	r.inbox.ready, config.Observe = make(chan struct{}, 1), r.inbox.put
	if r.host, r.client, err = r.connect(config); err != nil {
		return err
	}
	if err = r.do(r.logOn); err == nil && len(groups) > 0 {
		err = r.do(client.Affiliate{Groups: groups})
	}
	if err != nil {
		r.host.Close()
	}
	return err
}

func (r *radio) connect(config node.ClientConfig) (*sipgohost.Host, *node.Client, error) {
	tlsConfig, err := r.tlsConfig()
	if err != nil {
		return nil, nil, err
	}
	if r.listen == "" {
		return sipgohost.Dial(sipgohost.Uplink{Core: r.server, TLS: tlsConfig, Logger: r.log}, config)
	}
	core, err := sipgohost.ParseHop(r.server)
	if err != nil {
		return nil, nil, err
	}
	if core.Transport == sipgohost.TLS {
		return nil, nil, errors.New("-listen does not go with TLS")
	}
	if !strings.HasPrefix(strings.ToLower(r.server), "udp:") {
		core.Transport = sipgohost.TCP
	}
	ip := core.Addr.Addr()
	listener := sipgohost.Listener{Addr: r.listen, Trusted: []netip.Prefix{netip.PrefixFrom(ip, ip.BitLen())}}
	return sipgohost.NewClient(sipgohost.Config{Listen: listener, NextHop: core, Logger: r.log}, config)
}

func (r *radio) do(command client.Command) error {
	_, err := r.client.Do(context.Background(), command)
	return err
}

// serve runs until the user quits, or the first log-on is refused.
func (r *radio) serve(ctx context.Context) error {
	if !r.json {
		r.console.println(plain, "Logging on at "+r.server+` as `+short(r.book, r.user)+`. Type "help" for the commands.`)
	}
	var tooLate <-chan time.Time
	for {
		on := r.client.State().LogOnPhase() != client.NotLoggedOn
		if err := r.showResults(); err != nil || r.quitting && !on {
			return err
		}
		r.console.setPrompt(r.prompt())
		lines, signalled := r.console.lines, ctx.Done()
		switch {
		case r.quitting && tooLate == nil:
			tooLate = time.After(logOffPatience)
			fallthrough
		case r.quitting:
			lines, signalled = nil, nil
		case !r.heard && !r.console.interactive():
			lines = nil // a script's first command must not overtake the log-on
		}
		select {
		case <-r.inbox.ready:
		case <-tooLate:
			return nil
		case <-r.duty.retry:
			r.report(r.backOn())
		case <-signalled:
			r.execute("quit")
		case line, more := <-lines:
			if !more {
				line = "quit"
			}
			r.execute(line)
		}
	}
}

func (r *radio) showResults() error {
	for _, result := range r.inbox.take() {
		r.log.Info("decided", slog.Any("", result.Decision))
		for _, n := range result.Decision.Notices {
			r.showNotice(n)
			r.duty.note(n)
			switch n.Kind {
			case mcptt.NoticeLoggedOn:
				r.heard, r.served = true, true
			case mcptt.NoticeReconnecting:
				r.heard = true
			case mcptt.NoticeLogOnFailed:
				if !r.served {
					return errors.New("the log-on was refused")
				}
				r.showNotice(mcptt.Notice{Kind: mcptt.NoticeReconnecting, Retry: r.duty.planRetry()})
			}
		}
	}
	return nil
}

// prompt says who the user is, and whether they are off the air or in a call.
func (r *radio) prompt() string {
	state := r.client.State()
	words := []string{short(r.book, r.user)}
	switch phase := state.LogOnPhase(); phase {
	case client.LoggedOn:
	case client.NotLoggedOn:
		words = append(words, "(logged off)")
	default:
		words = append(words, "("+strings.ReplaceAll(string(phase), "-", " ")+")")
	}
	for _, c := range state.Calls() {
		words = append(words, "["+r.party(c.Group, c.Peer, "")+"]")
	}
	return strings.Join(words, " ") + "> "
}
