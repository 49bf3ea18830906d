package protection

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mediasec"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// ErrNoKey is the error of a stream that must be protected, and has no key. It is silent.
var ErrNoKey = errors.New("protection: the stream has no key")

type silence struct{}

func (silence) Seal(_, _ []byte) ([]byte, error) { return nil, ErrNoKey }
func (silence) Open(_, _ []byte) ([]byte, error) { return nil, ErrNoKey }

// Media implements [mcptt.Edge]. The connection of a leg to a client must name its Device.
func (s *Server) Media(plane mcptt.MediaPlane, env func() *mcptt.Env) mcptt.MediaPlane {
	return &serverPlane{plane, s, env}
}

type serverPlane struct {
	mcptt.MediaPlane
	*Server
	env func() *mcptt.Env
}

// towards leaves a leg to a client deaf until its device is known.
func (p *serverPlane) towards(peer mcptt.MediaRole) mcptt.MediaProtection {
	switch {
	case peer == mcptt.MediaClient:
		return mcptt.MediaProtection{Opaque: true, Control: silence{}}
	case p.env().Service.Protection.NoFloorControlBetweenServers:
		return mcptt.MediaProtection{Opaque: true}
	}
	return mcptt.MediaProtection{Opaque: true, Control: p.spk}
}

func (p *serverPlane) Reserve(ctx context.Context, r mcptt.MediaReservation) (mime.Endpoint, error) {
	r.Protection = p.towards(r.Peer)
	return p.MediaPlane.Reserve(ctx, r)
}

func (p *serverPlane) Connect(ctx context.Context, c mcptt.MediaConnection) error {
	if c.Protection = p.towards(c.Peer); c.Peer == mcptt.MediaClient {
		env := p.env()
		key, binding, err := p.keyOf(ctx, env, c.Device)
		switch {
		case err != nil:
			return err
		case key.ID != 0:
			if c.Protection.Control, err = p.controls.of(key, binding, p.config.CSKCounter, env.Clock.Now()); err != nil {
				return fmt.Errorf("protection: %w", err)
			}
		case binding.User != "" && binding.Key == "" && !demandsKey(env):
			c.Protection.Control = nil
		}
	}
	return p.MediaPlane.Connect(ctx, c)
}

// deviceControls keeps one Control for each device's CSK, which is what knows a packet of an earlier
// call for a replay. To forget one repeats no nonce, since its Counter lasts.
type deviceControls struct {
	mu       sync.Mutex
	byDevice map[string]*deviceControl
	// sweepAt is the size at which those of expired bindings go.
	sweepAt int
}

type deviceControl struct {
	key     fingerprint
	expires time.Time
	// get writes to a Counter, which one device's calls may wait for, and no other's.
	get func() (*mediasec.Control, error)
}

// fingerprint tells keys apart. Their IDs would not, since the peer picks those.
type fingerprint [sha256.Size]byte

func fingerprintOf(id mcptt.KeyID, key mcptt.Secret, rand []byte) fingerprint {
	return sha256.Sum256(slices.Concat(fmt.Appendf(nil, "%08x", uint32(id)), key.Bytes(), rand))
}

func (c *deviceControls) of(key mcptt.HopKey, b mcptt.Binding, counter func(mcptt.UserID) mediasec.Counter, now time.Time) (*mediasec.Control, error) {
	device, its := b.Public.Key(), fingerprintOf(key.ID, key.Key, key.Rand)
	c.mu.Lock()
	if len(c.byDevice) >= c.sweepAt {
		if c.byDevice == nil {
			c.byDevice = map[string]*deviceControl{}
		}
		maps.DeleteFunc(c.byDevice, func(name string, d *deviceControl) bool {
			return name != device && d.expires.Add(keptAfterExpiry).Before(now)
		})
		c.sweepAt = 2*len(c.byDevice) + 64
	}
	d := c.byDevice[device]
	if d == nil || d.key != its {
		d = &deviceControl{key: its, get: sync.OnceValues(func() (*mediasec.Control, error) {
			return mediasec.NewControl(key, mediasec.UpperHalf, counter(key.User))
		})}
		c.byDevice[device] = d
	}
	d.expires = b.Expires
	c.mu.Unlock()

	control, err := d.get()
	if err != nil { // the next call tries again
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.byDevice[device] == d {
			delete(c.byDevice, device)
		}
	}
	return control, err
}

// keptAfterExpiry allows for renewals, which the cache does not hear of between two calls.
const keptAfterExpiry = 24 * time.Hour
