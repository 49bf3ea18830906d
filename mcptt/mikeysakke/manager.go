package mikeysakke

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/eccsi"
	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/mikey"
	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/sakke"
)

const (
	// Our own choices.
	defaultWindow  = 5 * time.Minute
	defaultWaiting = 256

	randSize = 16
)

// Config is what a Manager depends on.
type Config struct {
	// Source and Clock are required.
	Source Source
	Clock  mcptt.Clock
	// Rand is by default crypto/rand.Reader. The Manager never reads it concurrently.
	Rand io.Reader
	// Window is how far a message's timestamp may be from Clock, either way; by default five minutes.
	Window time.Duration
	// Workers is how many CSKs and GMKs are opened at once; by default half of GOMAXPROCS, and at
	// least one. Waiting is how many more may wait before the next gets ErrBusy; by default 256.
	Workers, Waiting int
}

// Manager makes and opens I_MESSAGEs. It is safe for concurrent use.
type Manager struct {
	source Source
	clock  mcptt.Clock
	random readerFunc
	window time.Duration
	opened *replayCache
	// Forgeries queue only for the cheap signature, so they never wait behind, or ahead of, a pairing.
	signatures, pairings *gate
}

var _ mcptt.KeyManager = (*Manager)(nil)

// New returns a Manager.
func New(c Config) (*Manager, error) {
	switch {
	case c.Source == nil:
		return nil, errors.New("mikeysakke: Config.Source is not set")
	case c.Clock == nil:
		return nil, errors.New("mikeysakke: Config.Clock is not set")
	case c.Window < 0:
		return nil, errors.New("mikeysakke: Config.Window is negative")
	case c.Workers < 0 || c.Waiting < 0:
		return nil, errors.New("mikeysakke: Config.Workers or Config.Waiting is negative")
	}
	workers, waiting := cmp.Or(c.Workers, runtime.GOMAXPROCS(0)/2, 1), cmp.Or(c.Waiting, defaultWaiting)
	return &Manager{
		source: c.Source, clock: c.Clock, random: serialised(c.Rand), window: cmp.Or(c.Window, defaultWindow),
		opened: newReplayCache(), signatures: newGate(workers, waiting), pairings: newGate(workers, waiting),
	}, nil
}

// NewKey returns a fresh PCK, and the I_MESSAGE, signed by from, that only to can open.
// The message names both users in clear.
func (m *Manager) NewKey(ctx context.Context, from, to mcptt.UserID) (mcptt.CallKey, []byte, error) {
	defer m.pairings.hurry()()
	key, err := m.draw(mcptt.PurposePCK)
	var message []byte
	if err == nil {
		message, err = m.send(ctx, key, from, to)
	}
	if err != nil {
		return mcptt.CallKey{}, nil, fmt.Errorf("mikeysakke: making a key: %w", err)
	}
	return mcptt.CallKey{ID: key.id, Peer: to, Key: key.secret, Rand: key.rand}, message, nil
}

// carried is what an I_MESSAGE carries, whatever the key is for.
type carried struct {
	id         mcptt.KeyID // the CSB ID
	secret     mcptt.Secret
	rand       []byte
	extensions []mikey.Extension
}

func (m *Manager) draw(purpose mcptt.KeyPurpose) (carried, error) {
	var fresh [sakke.SSVSize + randSize + 4]byte
	defer clear(fresh[:])
	if _, err := io.ReadFull(m.random, fresh[:]); err != nil {
		return carried{}, fmt.Errorf("reading randomness: %w", err)
	}
	return carried{
		id:     mcptt.KeyID(uint32(purpose)<<28 | binary.BigEndian.Uint32(fresh[len(fresh)-4:])>>4),
		secret: mcptt.NewSecret(fresh[:sakke.SSVSize]),
		rand:   bytes.Clone(fresh[sakke.SSVSize:][:randSize]),
	}, nil
}

func (m *Manager) send(ctx context.Context, key carried, from, to mcptt.UserID) ([]byte, error) {
	secret := key.secret.Bytes()
	defer clear(secret)
	if len(secret) != sakke.SSVSize || len(key.rand) < randSize {
		return nil, errors.New("the key does not have 16 octets, or its Rand has fewer")
	}
	now := m.clock.Now()
	initiator, err := m.party(ctx, from, now)
	if err != nil {
		return nil, err
	}
	responder, err := m.party(ctx, to, now)
	if err != nil {
		return nil, err
	}
	keys, err := m.keys(ctx, initiator)
	if err != nil {
		return nil, err
	}
	encapsulated, err := responder.domain.encryption.Encapsulate(responder.uid, [sakke.SSVSize]byte(secret))
	if err != nil {
		return nil, err
	}
	// TS 33.180 E.2 to E.4, second-hand: with no crypto session and no policy, the default SRTP
	// profile for that kind of key applies.
	return m.sign(keys, &mikey.Message{
		PRF:       mikey.PRFHMACSHA256,
		CSBID:     uint32(key.id),
		Sessions:  mikey.SessionMap{Type: mikey.MapEmpty},
		Timestamp: mikey.NewTimestamp(now),
		Rand:      key.rand,
		Identities: []mikey.Identity{
			{Role: mikey.RoleInitiator, Type: mikey.IDTypeURI, Data: []byte(from.Key())},
			{Role: mikey.RoleResponder, Type: mikey.IDTypeURI, Data: []byte(to.Key())},
			{Role: mikey.RoleInitiatorKMS, Type: mikey.IDTypeURI, Data: []byte(initiator.domain.uri)},
			{Role: mikey.RoleResponderKMS, Type: mikey.IDTypeURI, Data: []byte(responder.domain.uri)},
		},
		SAKKE:      mikey.SAKKE{Parameters: mikey.ParameterSet1, Scheme: mikey.IDSchemeUID, Data: encapsulated},
		Extensions: key.extensions,
	})
}

// sign encodes with a blank signature first, because the signature covers its own header.
func (m *Manager) sign(keys *UserKeys, message *mikey.Message) ([]byte, error) {
	message.Signature = mikey.Signature{Type: mikey.SignatureECCSI, Data: make([]byte, eccsi.SignatureSize)}
	encoded, err := message.Encode()
	if err != nil {
		return nil, err
	}
	signed := encoded[:len(encoded)-eccsi.SignatureSize]
	signature, err := keys.signing.Sign(m.random, signed)
	if err != nil {
		return nil, err
	}
	return append(signed, signature...), nil
}

// party is one end of a message, in the key period of its timestamp.
type party struct {
	user   mcptt.UserID
	domain *Domain
	period Period
	uid    []byte
}

func (m *Manager) party(ctx context.Context, user mcptt.UserID, at time.Time) (party, error) {
	if err := cmp.Or(ctx.Err(), checkUser(user)); err != nil {
		return party{}, err
	}
	domain, err := m.source.Domain(ctx, user, at)
	if err == nil && !domain.valid() {
		err = errNoDomain
	}
	if err != nil {
		return party{}, fmt.Errorf("finding the KMS of %.80q: %w", user, err)
	}
	period := domain.Period(at)
	return party{user, domain, period, domain.uid(user, period)}, nil
}

func (m *Manager) keys(ctx context.Context, p party) (*UserKeys, error) {
	keys, err := m.source.UserKeys(ctx, p.user, p.period)
	if err == nil && (keys == nil || !bytes.Equal(keys.uid, p.uid)) {
		err = errors.New("the Source gave none, or those of another user, period or KMS")
	}
	if err != nil {
		return nil, fmt.Errorf("finding the keys of %.80q for period %d: %w", p.user, p.period, err)
	}
	return keys, nil
}

// readerFunc also keeps the state of a seeded generator from being printed.
type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(b []byte) (int, error) { return f(b) }

// serialised makes any reader, by default crypto/rand's, safe for concurrent use.
func serialised(random io.Reader) readerFunc {
	if random == nil {
		return rand.Read
	}
	var mu sync.Mutex
	return func(b []byte) (int, error) {
		mu.Lock()
		defer mu.Unlock()
		return random.Read(b)
	}
}
