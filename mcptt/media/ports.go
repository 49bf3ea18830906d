package media

import (
	"errors"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
)

// A leg has speech on an even port and floor control two above, so that a peer's RTCP, which goes
// to the port between, reaches no other leg.
const (
	portsOfALeg = 4
	floorOffset = 2
)

func (c Config) lowestPort() int { return (int(c.FirstPort) + 1) &^ 1 }
func (c Config) legs() int       { return (int(c.LastPort) + 1 - c.lowestPort()) / portsOfALeg }

// ports hands out speech ports, the longest unused first, so that a late packet finds no new leg.
type ports struct {
	config Config
	wire   Wire
	// kept ones are open already, so that neither another program nor a lack of descriptors can
	// take them from an emergency.
	free, kept []uint16
	legs       []*leg
}

func newPorts(c Config, wire Wire, random uint32) ports {
	p := ports{config: c, wire: wire, legs: make([]*leg, c.legs())}
	for i := range p.legs {
		p.free = append(p.free, uint16(c.lowestPort()+(i+int(random>>16))%len(p.legs)*portsOfALeg))
	}
	return p
}

// leg returns the one that has this speech or floor port, or nil.
func (p *ports) leg(port uint16) *leg {
	offset := int(port) - p.config.lowestPort()
	if offset < 0 || offset%2 != 0 || offset/portsOfALeg >= len(p.legs) {
		return nil
	}
	return p.legs[offset/portsOfALeg]
}

func (p *ports) slot(port uint16) **leg {
	return &p.legs[(int(port)-p.config.lowestPort())/portsOfALeg]
}

// take gives a leg its ports. Before an ordinary leg of a server gets any, those that are kept are opened.
func (p *ports) take(l *leg, priority mcptt.Priority) error {
	urgent := priority == mcptt.Emergency || priority == mcptt.ImminentPeril
	for !urgent && l.own != mcptt.MediaClient && len(p.kept) < p.config.Kept {
		port, err := p.next()
		if err != nil {
			return err
		}
		p.kept = append(p.kept, port)
	}
	port, err := p.next()
	if err != nil && urgent && len(p.kept) > 0 {
		port, p.kept, err = p.kept[0], p.kept[1:], nil
	}
	if err == nil {
		l.port, *p.slot(port) = port, l
	}
	return err
}

func (p *ports) next() (uint16, error) {
	for range len(p.free) {
		port := p.free[0]
		switch err := p.open(port); {
		case err == nil:
			p.free = p.free[1:]
			return port, nil
		case errors.Is(err, ErrPortInUse):
			p.free = append(p.free[1:], port)
		default:
			return 0, fmt.Errorf("%w: opening port %d: %w", mcptt.ErrNoMediaResources, port, err)
		}
	}
	return 0, fmt.Errorf("%w: ports %d to %d are taken, but for those of %d legs that are kept for emergencies",
		mcptt.ErrNoMediaResources, p.config.FirstPort, p.config.LastPort, len(p.kept))
}

func (p *ports) open(port uint16) error {
	if err := p.wire.Open(port); err != nil {
		return err
	}
	err := p.wire.Open(port + floorOffset)
	if err != nil {
		p.wire.Close(port)
	}
	return err
}

func (p *ports) giveBack(port uint16) {
	p.wire.Close(port)
	p.wire.Close(port + floorOffset)
	p.free, *p.slot(port) = append(p.free, port), nil
}
