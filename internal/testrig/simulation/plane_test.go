package simulation

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

type mediaLeg struct {
	call mcptt.CallID
	leg  mcptt.LegID
}

// plane is the media plane of a system or a client.
type plane struct {
	w        *world
	reserved map[mediaLeg]mime.Endpoint
	host     string
	ports    uint16
	// reservedAt is when each leg was reserved, and began when each call last got its first.
	reservedAt map[mediaLeg]time.Duration
	began      map[mcptt.CallID]time.Duration
	// live are a system's connections that are committed and not released.
	live []*connection
	// fresh are the connections of the turn under way. A system's count once their turn is committed:
	// connected has those of each call that are not released, and changed the calls to look at.
	fresh     []mcptt.MediaConnection
	connected map[mcptt.CallID]map[mcptt.LegID]mcptt.UserID
	changed   []mcptt.CallID
}

type connection struct {
	mediaLeg
	local, remote mime.Endpoint
	priority      mcptt.Priority
	reserved      time.Duration
}

func newPlane(w *world) *plane {
	w.serial++
	return &plane{
		w: w, host: fmt.Sprintf("10.%d.%d.%d", w.serial>>16&255, w.serial>>8&255, w.serial&255),
		reserved: map[mediaLeg]mime.Endpoint{}, reservedAt: map[mediaLeg]time.Duration{}, began: map[mcptt.CallID]time.Duration{},
		connected: map[mcptt.CallID]map[mcptt.LegID]mcptt.UserID{},
	}
}

func (p *plane) fails() error {
	if p.w.fault("fault: media", p.w.weather.media) {
		p.w.failedAt = p.w.now
		return errInjected
	}
	return nil
}

// Reserve may fail when it has reserved.
func (p *plane) Reserve(_ context.Context, r mcptt.MediaReservation) (mime.Endpoint, error) {
	at, held := p.reserved[mediaLeg{r.Call, r.Leg}]
	if !held {
		if !p.holds(r.Call) {
			p.began[r.Call] = p.w.now
		}
		p.ports, p.reservedAt[mediaLeg{r.Call, r.Leg}] = p.ports+4, p.w.now
		at = mime.Endpoint{Host: p.host, SpeechPort: 20000 + p.ports, FloorPort: 20002 + p.ports}
		p.reserved[mediaLeg{r.Call, r.Leg}] = at
	}
	return at, p.fails()
}

func (p *plane) holds(call mcptt.CallID) bool {
	for leg := range p.reserved {
		if leg.call == call {
			return true
		}
	}
	return false
}

func (p *plane) disconnect(leg mediaLeg) {
	p.live = slices.DeleteFunc(p.live, func(c *connection) bool { return c.mediaLeg == leg })
}

func (p *plane) Connect(_ context.Context, c mcptt.MediaConnection) error {
	if _, held := p.reserved[mediaLeg{c.Call, c.Leg}]; !held {
		return fmt.Errorf("leg %d of %s is connected without a reservation", c.Leg, c.Call)
	}
	if err := p.fails(); err != nil {
		return err
	}
	p.fresh = append(p.fresh, c)
	if other := (mediaLeg{c.Call, c.Leg + 1}); p.w.sabotage == planeConnectsNextLeg && p.reserved[other].Valid() {
		p.fresh = append(p.fresh, mcptt.MediaConnection{Call: other.call, Leg: other.leg, Local: c.Local, Remote: c.Remote})
	}
	return nil
}

func (p *plane) Release(_ context.Context, call mcptt.CallID, leg mcptt.LegID) {
	if p.w.sabotage == planeNeverReleases {
		return
	}
	delete(p.reserved, mediaLeg{call, leg})
	p.disconnect(mediaLeg{call, leg})
	if strings.HasPrefix(string(call), "group-") { // a private call's winner stays the winner
		delete(p.connected[call], leg)
	}
}

func (p *plane) BeginNonControlling(context.Context, mcptt.CallID, mcptt.LegID) (*mime.FloorRequest, error) {
	if p.w.chance(0.5) {
		return nil, p.fails()
	}
	return &mime.FloorRequest{Type: mime.FloorGeneral, SSRC: 7, User: mcptt.URI(p.w.users[0].ID)}, p.fails()
}

func (p *plane) FinishNonControlling(context.Context, mcptt.CallID, mcptt.LegID) error {
	return p.fails()
}

func (p *plane) takeNew() []mcptt.MediaConnection {
	fresh := p.fresh
	p.fresh = nil
	return fresh
}

func (p *plane) confirm(call mcptt.CallID, connections []mcptt.MediaConnection) {
	for _, c := range connections {
		if c.Call != call {
			continue // of a turn that failed
		}
		if p.connected[call] == nil {
			p.connected[call] = map[mcptt.LegID]mcptt.UserID{}
		}
		p.connected[call][c.Leg], p.changed = c.User, append(p.changed, call)
		leg := mediaLeg{call, c.Leg}
		p.disconnect(leg)
		p.live = append(p.live, &connection{leg, p.reserved[leg], c.Remote.Endpoint(), c.Priority, p.reservedAt[leg]})
	}
}
