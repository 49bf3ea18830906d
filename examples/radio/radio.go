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
	voice   voice
	inbox   inbox
	log     *slog.Logger
	duty    duty

	// heard says that the first attempt to log on has an outcome, and served that one has succeeded.
	heard, served, quitting bool
}

// inbox takes work for serve's goroutine, since neither Observe nor speech may wait for a slow terminal.
type inbox struct {
	mu    sync.Mutex
	work  []func() error
	ready chan struct{}
}

func (b *inbox) put(do func() error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.work = append(b.work, do)
	select {
	case b.ready <- struct{}{}:
	default:
	}
}

func (b *inbox) take() (work []func() error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	work, b.work = b.work, nil
	return work
}

func (r *radio) switchOn(config node.ClientConfig) error {
	groups, err := findAll[mcptt.GroupID](r.book, r.options.affiliate, aGroup)
	if err != nil {
		return err
	}
	if r.log = slog.New(slog.DiscardHandler); r.trace {
		r.log = slog.New(slog.NewTextHandler(r.console.errOut, nil))
	}
	r.inbox.ready = make(chan struct{}, 1)
	config.Observe = func(result node.Result) { r.inbox.put(func() error { return r.showResult(result) }) }
	if err := r.startVoice(&config); err != nil {
		return err
	}
	r.host, r.client, err = r.connect(config)
	if r.voice.ready.Done(); err != nil {
		r.stopVoice()
		return err
	}
	if err = r.do(r.logOn); err == nil && len(groups) > 0 {
		err = r.do(client.Affiliate{Groups: groups})
	}
	if err != nil {
		r.host.Close()
		r.stopVoice()
	}
	return err
}

func (r *radio) connect(config node.ClientConfig) (*sipgohost.Host, *node.Client, error) {
	tlsConfig, err := r.tlsConfig()
	if err != nil {
		return nil, nil, err
	}
	if r.listen == "" {
		return sipgohost.Dial(sipgohost.Uplink{Core: r.server, TLS: tlsConfig, Control: r.signal, Logger: r.log}, config)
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
	return sipgohost.NewClient(sipgohost.Config{Listen: listener, NextHop: core, Control: r.signal, Logger: r.log}, config)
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
		case r.voice.burst != nil && r.voice.burst.file != "" && !r.console.interactive():
			lines = nil // nor its next one cut a file short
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
			} else if line == "" && r.console.interactive() {
				r.pushOrRelease()
			}
			r.execute(line)
		}
	}
}

func (r *radio) showResults() error {
	for _, do := range r.inbox.take() {
		if err := do(); err != nil {
			return err
		}
	}
	return nil
}

func (r *radio) showResult(result node.Result) error {
	r.log.Info("decided", slog.Any("", result.Decision))
	for _, n := range result.Decision.Notices {
		r.showNotice(n)
		r.duty.note(n)
		switch n.Kind {
		case mcptt.NoticeLoggedOn:
			r.heard, r.served = true, true
			if _, open := r.client.State().Session(); r.session && open == 0 {
				_ = r.do(client.OpenSession{}) // without it, calls go on demand
			}
		case mcptt.NoticeReconnecting:
			r.heard = true
		case mcptt.NoticeLogOnFailed:
			if !r.served {
				return errors.New("the log-on was refused")
			}
			r.showNotice(mcptt.Notice{Kind: mcptt.NoticeReconnecting, Retry: r.duty.planRetry()})
		}
	}
	r.askForFloor()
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
	if b := r.voice.burst; b != nil && b.granted {
		words = append(words, "TALKING")
	}
	return strings.Join(words, " ") + "> "
}
