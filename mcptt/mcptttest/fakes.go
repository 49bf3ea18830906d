package mcptttest

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Clock moves only when it is told to. The zero Clock stands at the start of 2030.
type Clock struct{ elapsed atomic.Int64 }

var clockStart = time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)

// Now implements mcptt.Clock.
func (c *Clock) Now() time.Time { return clockStart.Add(time.Duration(c.elapsed.Load())) }

// Advance moves the clock, and fires no timer: for that, see [Network.Advance].
func (c *Clock) Advance(d time.Duration) { c.elapsed.Add(int64(d)) }

// IDs counts, after its Prefix. Its IDs are easy to guess, so it is only for tests.
type IDs struct {
	Prefix string
	last   atomic.Int64
}

// NewID implements mcptt.IDSource.
func (s *IDs) NewID() string { return s.Prefix + strconv.FormatInt(s.last.Add(1), 10) }

// Media is a media plane that only keeps accounts. The zero Media is ready to use.
type Media struct {
	// Err, if set, is what every method that can fail returns.
	Err error
	// Speaker holds the floor when a call switches to non-controlling mode.
	Speaker *mime.FloorRequest

	mu    sync.Mutex
	legs  map[string]*mediaLeg
	ports uint16
}

type mediaLeg struct {
	at         mime.Endpoint
	connection *mcptt.MediaConnection
}

func mediaKey(call mcptt.CallID, leg mcptt.LegID) string { return fmt.Sprintf("%s/%d", call, leg) }

// Reserve implements mcptt.MediaPlane, with ports on an address that is kept for documentation.
func (m *Media) Reserve(_ context.Context, r mcptt.MediaReservation) (mime.Endpoint, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.Err != nil {
		return mime.Endpoint{}, m.Err
	}
	key := mediaKey(r.Call, r.Leg)
	if m.legs[key] == nil {
		if m.legs == nil {
			m.legs = map[string]*mediaLeg{}
		}
		port := 20000 + m.ports
		m.ports = (m.ports + 4) % 40000
		m.legs[key] = &mediaLeg{at: mime.Endpoint{Host: "192.0.2.1", SpeechPort: port, FloorPort: port + 2}}
	}
	return m.legs[key].at, nil
}

// Connect implements mcptt.MediaPlane. It fails for a leg that was not reserved.
func (m *Media) Connect(_ context.Context, c mcptt.MediaConnection) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	leg := m.legs[mediaKey(c.Call, c.Leg)]
	switch {
	case m.Err != nil:
		return m.Err
	case leg == nil:
		return fmt.Errorf("mcptttest: leg %d of %s is not reserved", c.Leg, c.Call)
	}
	leg.connection = &c
	return nil
}

// Release implements mcptt.MediaPlane.
func (m *Media) Release(_ context.Context, call mcptt.CallID, leg mcptt.LegID) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.legs, mediaKey(call, leg))
}

// BeginNonControlling implements mcptt.FloorSwitch.
func (m *Media) BeginNonControlling(context.Context, mcptt.CallID, mcptt.LegID) (*mime.FloorRequest, error) {
	return m.Speaker, m.Err
}

// FinishNonControlling implements mcptt.FloorSwitch.
func (m *Media) FinishNonControlling(context.Context, mcptt.CallID, mcptt.LegID) error { return m.Err }

// Reserved counts the legs that have not been released.
func (m *Media) Reserved() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.legs)
}

// Connections returns the legs that are connected, in a fixed order.
func (m *Media) Connections() []mcptt.MediaConnection {
	m.mu.Lock()
	defer m.mu.Unlock()
	var connections []mcptt.MediaConnection
	for _, key := range slices.Sorted(maps.Keys(m.legs)) {
		if c := m.legs[key].connection; c != nil {
			connections = append(connections, *c)
		}
	}
	return connections
}

// Congestion is a mcptt.LoadMonitor that is always congested.
type Congestion struct {
	RetryAfter time.Duration
}

// Congested implements mcptt.LoadMonitor.
func (c Congestion) Congested(context.Context) (bool, time.Duration) { return true, c.RetryAfter }
