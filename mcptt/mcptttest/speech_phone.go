package mcptttest

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/media"
)

// The methods in this file need a [NewSpeechNetwork]. They act on the phone's newest call, also on
// one that its user is not shown. A failure is kept for [Network.Err].

// Push asks for the floor with a priority, and carries out all that follows.
func (p *Phone) Push(priority uint8) {
	p.act("pushes", func(call mcptt.LegID) error { return p.plane.RequestFloor(call, priority) })
}

// LetGo gives the floor back, or withdraws the request for it.
func (p *Phone) LetGo() {
	p.act("lets go", func(call mcptt.LegID) error { return p.plane.ReleaseFloor(call) })
}

// Say speaks for a time, and returns the names of those who heard all of it in that time, in order.
// Without the floor it sends nothing.
func (p *Phone) Say(d time.Duration) (listeners []string) {
	n := p.network
	var said []media.Frame
	before := map[*Phone]int{}
	for _, other := range n.phones {
		before[other] = len(other.Heard)
	}
	p.act(fmt.Sprint("speaks for ", d), func(call mcptt.LegID) error {
		for range d / media.FrameDuration {
			frame := append(media.Frame{comfortNoise}, fmt.Sprintf("%05d", n.air.random.IntN(100000))...)
			if err := p.plane.Speak(call, frame); errors.Is(err, media.ErrNoPermission) {
				return nil
			} else if err != nil {
				return err
			}
			said = append(said, frame)
			n.settle()
			n.Advance(media.FrameDuration)
		}
		return nil
	})
	for _, other := range n.phones {
		if len(said) > 0 && slices.EqualFunc(other.Heard[before[other]:], said, func(a, b media.Frame) bool { return bytes.Equal(a, b) }) {
			listeners = append(listeners, other.name)
		}
	}
	slices.Sort(listeners)
	n.note(Entry{From: p.name, Note: "is heard by " + cmp.Or(strings.Join(listeners, ", "), "nobody")})
	return listeners
}

// comfortNoise is the first octet of a frame that has five more.
const comfortNoise = 0x4C

// Jam sends one packet of speech as a faulty radio would, whatever its floor or its call allows:
// from the last port that it had, to the last that the server named. It returns the names of those
// to whom a packet of speech was then sent.
func (p *Phone) Jam() (reached []string) {
	n := p.network
	before := map[*Phone]int{}
	for _, other := range n.phones {
		before[other] = other.Packets
	}
	p.act("jams", func(mcptt.LegID) error {
		server, err := netip.ParseAddr(p.server.Host)
		if err != nil {
			return errors.New("the server has named no port")
		}
		packet := []byte{0x80, 97, 0, 1, 0, 0, 0, 0, 0, 0, 0, 9, 0xF4, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xC0}
		return p.plane.Send(p.plane.own.SpeechPort, netip.AddrPortFrom(server, p.server.SpeechPort), packet)
	})
	for _, other := range n.phones {
		if other.Packets > before[other] {
			reached = append(reached, other.name)
		}
	}
	slices.Sort(reached)
	return reached
}

func (p *Phone) act(note string, do func(call mcptt.LegID) error) {
	n := p.network
	if p.plane == nil {
		n.fail(fmt.Errorf("%s %s, which needs NewSpeechNetwork", p.name, note))
		return
	}
	var call mcptt.LegID
	for _, c := range p.Media.Connections() {
		call = max(call, c.Carries)
	}
	n.note(Entry{From: p.name, Note: note})
	if err := do(call); err != nil {
		n.fail(fmt.Errorf("%s %s: %w", p.name, note, err))
	}
	n.settle()
}
