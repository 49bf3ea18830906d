package protection

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mediasec"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Media implements [mcptt.Edge]. The plane gets Protectors, and never a key.
func (c *Client) Media(plane mcptt.MediaPlane, env func() *mcptt.Env) mcptt.MediaPlane {
	return &clientPlane{plane, c, env}
}

type clientPlane struct {
	mcptt.MediaPlane
	*Client
	env func() *mcptt.Env
}

func (p *clientPlane) Reserve(ctx context.Context, r mcptt.MediaReservation) (mime.Endpoint, error) {
	r.Protection = mcptt.MediaProtection{Opaque: true, Control: p.control, Speech: silence{}}
	return p.MediaPlane.Reserve(ctx, r)
}

func (p *clientPlane) Connect(ctx context.Context, c mcptt.MediaConnection) error {
	speech, err := p.speech.of(c, p.keyGroup(ctx, c.Kind.Group), &p.config)
	if err != nil {
		return fmt.Errorf("protection: %w", err)
	}
	c.Protection, c.Key = mcptt.MediaProtection{Opaque: true, Control: p.control, Speech: speech}, nil
	return p.MediaPlane.Connect(ctx, c)
}

// keyGroup returns the group whose key a call is under. One who joins a regrouped group is in the
// temporary group's call, and the SIP of that call never says so.
func (p *clientPlane) keyGroup(ctx context.Context, group mcptt.GroupID) mcptt.GroupID {
	if group == "" || p.env().Groups == nil {
		return group
	}
	if doc, err := p.env().Groups.Group(ctx, group); err == nil && doc != nil {
		if i := slices.IndexFunc(doc.RegroupedInto, p.config.Groups.Covers); i >= 0 {
			return doc.RegroupedInto[i]
		}
	}
	return group
}

func (p *clientPlane) Release(ctx context.Context, call mcptt.CallID, leg mcptt.LegID) {
	p.MediaPlane.Release(ctx, call, leg)
	p.speech.release(leg)
}

// keptPrivates is how many PCKs are remembered after their calls. A turn that is undone brings the call
// before it back, and that must go on with the Protector it had.
const keptPrivates = 8

// speechKeys gives each call one Protector for as long as it lasts, so that no nonce repeats.
type speechKeys struct {
	mu    sync.Mutex
	byLeg map[mcptt.LegID]stream
	past  []stream
}

type stream struct {
	name      streamName
	protector mcptt.Protector
}

// streamName is a PCK, or else a group's call.
type streamName struct {
	key   fingerprint
	call  mcptt.LegID
	group mcptt.GroupID
}

// of returns nil for speech in the clear.
func (s *speechKeys) of(c mcptt.MediaConnection, group mcptt.GroupID, config *ClientConfig) (mcptt.Protector, error) {
	isGroup := group != "" || c.Kind.Type == mime.Prearranged || c.Kind.Type == mime.Chat
	switch {
	case c.Carries == 0:
		return silence{}, nil
	case c.Key != nil && len(c.Key.Key.Bytes()) == 0: // it was lost in a restart
		return silence{}, nil
	case c.Key != nil && config.isServer(c.Key.Peer): // the host has set an Env.Keys of its own
		return silence{}, nil
	case c.Key != nil:
		end := mediasec.Callee
		if c.Party.Initiator {
			end = mediasec.Caller
		}
		return s.keep(c.Leg, streamName{key: fingerprintOf(c.Key.ID, c.Key.Key, c.Key.Rand)}, func() (mcptt.Protector, error) {
			return mediasec.NewPrivate(*c.Key, end)
		})
	case isGroup && (config.Groups.Covers(group) || !config.AllowClearGroups):
		return s.keep(c.Leg, streamName{call: c.Carries, group: group}, func() (mcptt.Protector, error) { return config.Groups.Group(group), nil })
	}
	return nil, nil // the engine has a private call without a key only by Env.AllowUnprotected
}

func (s *speechKeys) keep(leg mcptt.LegID, name streamName, create func() (mcptt.Protector, error)) (_ mcptt.Protector, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	found := stream{name: name}
	for _, known := range s.past {
		if known.name == name {
			found = known
		}
	}
	for _, known := range s.byLeg {
		if known.name == name {
			found = known
		}
	}
	if found.protector == nil {
		if found.protector, err = create(); err != nil {
			return nil, err
		}
	}
	if s.byLeg == nil {
		s.byLeg = map[mcptt.LegID]stream{}
	}
	if s.byLeg[leg].name != name {
		s.retire(leg)
	}
	s.byLeg[leg] = found
	return found.protector, nil
}

func (s *speechKeys) release(leg mcptt.LegID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.retire(leg)
}

// retire needs mu.
func (s *speechKeys) retire(leg mcptt.LegID) {
	if old, had := s.byLeg[leg]; had {
		s.past = append(slices.Delete(s.past, 0, max(len(s.past)+1-keptPrivates, 0)), old)
		delete(s.byLeg, leg)
	}
}
