package siplayer

import (
	"sync"

	"github.com/mcptt-go/engines/mcptt"
)

// Flow is a connection that is the only way to its peer (RFC 5626): a radio's to the built-in
// core, or a client's to its own. Nothing is dialled in its place, and since no response can come
// another way, its requests fail as soon as it ends.
type Flow struct {
	// SentBy is our name on it.
	SentBy string
	// Core is set if the peer is a radio.
	Core Core

	mu       sync.Mutex
	awaiting map[*clientTx]func()
	// name is made when a log-on first needs it.
	name string
}

// Flows are the connections of radios, or a client's uplink.
type Flows interface {
	// Route returns the way for a request, and the request as it goes there. With no Flow it
	// returns the status that the request fails with, or 0 if the request is for a hop.
	Route(req *mcptt.Request, inDialog bool) (Path, *mcptt.Request, mcptt.Status)
}

// Core stands between a radio and the node, which believes what it is given.
type Core interface {
	// Strip removes what only a SIP core may write.
	Strip(mcptt.Header) mcptt.Header
	// Take answers a new request, or gives it to Layer.Deliver.
	Take(Incoming)
	// AdmitResponse reports whether a radio's response may reach the node.
	AdmitResponse(Conn, *mcptt.Response) bool
	// Complete returns the node's response as the radio gets it.
	Complete(*mcptt.Request, *mcptt.Response) *mcptt.Response
}

// Incoming is a radio's request, for the time of Core.Take.
type Incoming struct {
	Request  *mcptt.Request
	InDialog bool
	Conn     Conn
	Respond  func(*mcptt.Response)
}

// core returns nil unless the peer is a radio.
func (p Path) core() Core {
	if p.Flow == nil {
		return nil
	}
	return p.Flow.Core
}

// undeliverable is the status of a request that could not be sent this way. A radio that is out of
// reach is no failure of a server's.
func (p Path) undeliverable(req *mcptt.Request) mcptt.Status {
	if p.core() != nil && isFirst(req) {
		return mcptt.StatusTemporarilyUnavailable
	}
	return mcptt.StatusServiceUnavailable
}

// await has failed called if the flow, which may be nil, ends before forget.
func (f *Flow) await(tx *clientTx, failed func()) {
	if f == nil {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.awaiting == nil {
		f.awaiting = map[*clientTx]func(){}
	}
	f.awaiting[tx] = failed
}

func (f *Flow) forget(tx *clientTx) {
	if f != nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.awaiting, tx)
	}
}

// End fails the requests that wait. The connection must already refuse writes, so that a later
// request fails by its first.
func (f *Flow) End() {
	f.mu.Lock()
	awaiting := f.awaiting
	f.awaiting = nil
	f.mu.Unlock()
	for _, failed := range awaiting {
		failed()
	}
}
