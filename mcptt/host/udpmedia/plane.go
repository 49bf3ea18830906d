// Package udpmedia is the media plane of package media on UDP sockets, for a server or a client.
//
// Give a [Plane] to the engines as their Env.Media. Pass each Control that they send to
// [media.Switch.Signal], and each that Config.Report gets back to them. docs/media.md is its manual.
package udpmedia

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/media"
)

// Config describes a Plane. Host and Report are required.
type Config struct {
	media.Config
	// Bind is the address of our sockets, where a NAT makes it differ from Host.
	Bind netip.Addr
	// Report gets each report in order, on one goroutine of its own. It may call the Plane and the
	// engines, but not Close. Floor control and relaying go on while it runs.
	Report func(media.Report)
}

// Plane is a [media.Switch] with its sockets and timers, so its host calls none of Receive, Tick and Reports.
type Plane struct {
	*media.Switch
	sockets sockets
	done    chan struct{}
	running sync.WaitGroup
	closing sync.Once
}

// sockets is a Wire that passes what arrives to a receiver, which does not keep the datagram.
type sockets interface {
	media.Wire
	// shut closes every port, and returns once the receiver is no longer called. Open then fails.
	shut()
}

type receiver func(port uint16, from netip.AddrPort, datagram []byte)

// maxDatagram is above any path's MTU. What fills a buffer of this size is dropped.
const maxDatagram = 2048

// Start returns a Plane that is ready for legs. It fails if this machine does not have the address.
func Start(c Config) (*Plane, error) { return start(c, newSockets) }

func start(c Config, open func(netip.Addr, receiver) (sockets, error)) (*Plane, error) {
	bind := cmp.Or(c.Bind, c.Host).Unmap()
	if c.Report == nil || !c.Host.IsValid() || bind.Is4() != c.Host.Unmap().Is4() {
		return nil, errors.New("udpmedia: Config needs Report, and a Host of the same IP version as Bind")
	}
	probe, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(bind, 0)))
	if err != nil {
		return nil, fmt.Errorf("udpmedia: %w", err)
	}
	_ = probe.Close()

	p := &Plane{done: make(chan struct{})}
	// No port is open before the Switch is there to open it.
	p.sockets, err = open(bind, func(port uint16, from netip.AddrPort, datagram []byte) { p.Receive(port, from, datagram) })
	if err != nil {
		return nil, fmt.Errorf("udpmedia: %w", err)
	}
	timers, reports := make(chan struct{}, 1), make(chan struct{}, 1)
	p.Switch, err = media.NewSwitch(c.Config, media.Env{
		Wire: p.sockets, Clock: mcptt.ClockFunc(time.Now), Random: rand.Uint32, Wake: func() { nudge(timers); nudge(reports) },
	})
	if err != nil {
		p.sockets.shut()
		return nil, err
	}
	p.running.Go(func() { p.runTimers(timers) })
	p.running.Go(func() { p.runReports(reports, c.Report) })
	return p, nil
}

func nudge(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (p *Plane) runTimers(wake <-chan struct{}) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-p.done:
			return
		case <-wake:
		case <-timer.C:
			p.Tick()
		}
		if at := p.Deadline(); !at.IsZero() {
			timer.Reset(time.Until(at))
		}
	}
}

func (p *Plane) runReports(wake <-chan struct{}, report func(media.Report)) {
	for open := true; open; {
		select {
		case <-p.done:
			open = false
		case <-wake:
		}
		for _, r := range p.Reports() {
			report(r)
		}
	}
}

// Close closes every port, and returns once the last report has been made.
func (p *Plane) Close() error {
	p.closing.Do(func() {
		p.sockets.shut()
		close(p.done)
	})
	p.running.Wait()
	return nil
}
