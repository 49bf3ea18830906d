package participating

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// MediaTerms implements engine.Describer.
func (s *state) MediaTerms(_ *engine.Run, l *engine.Leg) engine.MediaTerms {
	t := engine.MediaTerms{Role: mcptt.MediaParticipating, Peer: mcptt.MediaControlling, Priority: s.Call.Priority}
	if l.ID != s.Network.ID {
		t.Peer, t.PreEstablished = mcptt.MediaClient, s.preEstablished()
	}
	// The controlling function refuses any other claim that it does not grant. These it passes over.
	if s.Call.Type == mime.AmbientListening || t.Priority == mcptt.ImminentPeril && !isGroup(s.Call.Type) {
		t.Priority = mcptt.Normal
	}
	return t
}

// keepRoom reserves media for the leg that waits for our answer.
func (s *state) keepRoom(r *engine.Run) error {
	if err := s.Client.KeepRoom(r); err != nil {
		return err
	}
	return s.Network.KeepRoom(r)
}
