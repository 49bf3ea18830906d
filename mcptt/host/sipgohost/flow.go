package sipgohost

import (
	"github.com/mcptt-go/engines/mcptt"
)

// A flow is a connection that is the only way to its peer (RFC 5626): a radio's to the built-in
// core, or a client's to its own. Nothing is dialled in its place, and since no response can come
// another way, its requests fail as soon as it ends.

// flows are the connections of radios, or a client's uplink.
type flows interface {
	// route returns the flow for a request, and the request as it goes there. Without a flow it
	// returns the status that the request fails with, or 0 if the request is for a hop.
	route(req *mcptt.Request, inDialog bool) (*stream, *mcptt.Request, mcptt.Status)
}

// isFlow is false for nil, which is the stream of a datagram.
func (s *stream) isFlow() bool { return s != nil && s.sentBy != "" }

func (s *stream) isRadio() bool { return s != nil && s.radio != nil }

// sendByFlow reports false for a request that is left to go to a hop.
func (h *Host) sendByFlow(x *exchange, req *mcptt.Request, key txKey, inDialog bool) bool {
	if key.gate == nil || key.gate.flows == nil {
		return false
	}
	s, routed, failure := key.gate.flows.route(req, inDialog)
	if s == nil {
		if failure != 0 {
			h.giveUp(req, failure, key.gate.side)
		}
		return failure != 0
	}
	sent := withVia(routed, "SIP/2.0/"+string(s.transport)+" "+s.sentBy+";branch="+key.branch+";rport")
	h.transmit(x, sent, key, path{gate: key.gate, hop: Hop{Transport: s.transport}, stream: s}, encode(sent))
	return true
}

// undeliverable is the status of a request that could not be sent this way. A radio that is out of
// reach is no failure of a server's.
func (p path) undeliverable(req *mcptt.Request) mcptt.Status {
	if p.stream.isRadio() && isFirst(req) {
		return mcptt.StatusTemporarilyUnavailable
	}
	return mcptt.StatusServiceUnavailable
}

// await has a transaction fail if its flow ends before forget.
func (s *stream) await(tx *clientTx) {
	if !s.isFlow() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.awaiting == nil {
		s.awaiting = map[*clientTx]struct{}{}
	}
	s.awaiting[tx] = struct{}{}
}

func (s *stream) forget(tx *clientTx) {
	if s.isFlow() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.awaiting, tx)
	}
}

// failAwaiting follows shut, after which a new transaction fails by its first write.
func (s *stream) failAwaiting() {
	s.mu.Lock()
	awaiting := s.awaiting
	s.awaiting = nil
	s.mu.Unlock()
	for tx := range awaiting {
		tx.failed()
	}
}
