package keydir

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/kdf"
	"github.com/mcptt-go/engines/mcptt/mediasec"
	"github.com/mcptt-go/engines/mcptt/mikeysakke"
)

// Server is what a server takes from a folder.
type Server struct {
	// Keys opens the CSKs that clients send to Identity.
	Keys     *mikeysakke.Manager
	Identity mcptt.UserID
	// Wrapper wraps them for the store.
	Wrapper *mikeysakke.Wrapper
	// SPK protects hops to the deployment's other servers. SPKCounter is this folder's, so give
	// servers that send from the same half of that key the same folder, or a shared Counter instead.
	SPK        mcptt.HopKey
	SPKCounter mediasec.Counter
	// Until is when the keys run out.
	Until time.Time

	dir string
}

// CSKCounter returns the Counter for the server's end of all of a user's CSKs. It is this folder's, so
// servers on several machines need a shared Counter instead.
func (s *Server) CSKCounter(user mcptt.UserID) mediasec.Counter {
	return fileCounter(filepath.Join(s.dir, cskCounterName(user)))
}

// User is what a radio takes from a folder.
type User struct {
	// Keys makes and opens the keys of calls. It also makes the CSK, which goes to Server.
	Keys   *mikeysakke.Manager
	Server mcptt.UserID
	// GroupServer has signed the groups' keys.
	GroupServer mcptt.UserID
	// Groups holds the key of each of the user's groups.
	Groups *mediasec.Keyring
	// Until is when the keys run out.
	Until time.Time
}

// LoadServer reads and checks the server's keys. It refuses a file that others than its owner can read.
func LoadServer(ctx context.Context, dir string, clock mcptt.Clock) (*Server, error) {
	s, err := loadServer(ctx, dir, clock)
	if err != nil {
		return nil, fmt.Errorf("keydir: the server's keys: %w", err)
	}
	return s, nil
}

func loadServer(ctx context.Context, dir string, clock mcptt.Clock) (s *Server, err error) {
	var public publicFile
	var file serverFile
	if err := errors.Join(readJSON(filepath.Join(dir, publicName), false, &public), readJSON(filepath.Join(dir, serverName), true, &file)); err != nil {
		return nil, err
	}
	if file.SPKID.Purpose() != mcptt.PurposeSPK || len(file.SPK) != kdf.KeySize {
		return nil, errors.New("the SPK is malformed")
	}
	s = &Server{
		dir:        dir,
		Identity:   public.Server,
		SPK:        mcptt.HopKey{ID: file.SPKID, User: public.Server, Key: mcptt.NewSecret(file.SPK), Rand: file.SPKRand},
		SPKCounter: fileCounter(filepath.Join(dir, counterName)),
	}
	if s.Wrapper, err = mikeysakke.NewWrapper(mcptt.NewSecret(file.WrappingKey)); err != nil {
		return nil, err
	}
	s.Keys, s.Until, err = newManager(ctx, public, public.Server, file.Keys, clock)
	return s, err
}

// LoadUser reads and checks one user's keys, and opens their GMKs. It refuses a file that others than
// its owner can read.
func LoadUser(ctx context.Context, dir string, user mcptt.UserID, clock mcptt.Clock) (*User, error) {
	u, err := loadUser(ctx, dir, user, clock)
	if err != nil {
		return nil, fmt.Errorf("keydir: the keys of %.80q: %w", user, err)
	}
	return u, nil
}

func loadUser(ctx context.Context, dir string, user mcptt.UserID, clock mcptt.Clock) (u *User, err error) {
	var public publicFile
	var file userFile
	if err := errors.Join(readJSON(filepath.Join(dir, publicName), false, &public), readJSON(filepath.Join(dir, userName(user)), true, &file)); err != nil {
		return nil, err
	}
	u = &User{Server: public.Server, GroupServer: public.GroupServer, Groups: mediasec.NewKeyring(user, clock)}
	if u.Keys, u.Until, err = newManager(ctx, public, user, file.Keys, clock); err != nil {
		return nil, err
	}
	for _, message := range file.GroupKeys {
		gmk, err := u.Keys.OpenGMK(ctx, message, mcptt.KeyExpectation{Recipient: user, Signers: []mcptt.UserID{public.GroupServer}})
		if err == nil {
			err = u.Groups.Add(gmk)
		}
		if err != nil {
			return nil, err
		}
	}
	return u, nil
}

// source serves one owner's keys, and trusts one KMS for everybody.
type source struct {
	domain *mikeysakke.Domain
	owner  mcptt.UserID
	// Each period's keys are validated when they are first needed.
	keys map[mikeysakke.Period]func() (*mikeysakke.UserKeys, error)
}

func newManager(ctx context.Context, public publicFile, owner mcptt.UserID, sets []keySet, clock mcptt.Clock) (_ *mikeysakke.Manager, until time.Time, err error) {
	length := time.Duration(public.KeyPeriod) * time.Second
	s := &source{owner: owner, keys: map[mikeysakke.Period]func() (*mikeysakke.UserKeys, error){}}
	s.domain, err = mikeysakke.NewDomain(mikeysakke.Certificate{
		URI: public.KMS, KeyPeriod: length, EncryptionKey: public.EncryptionKey, AuthenticationKey: public.AuthenticationKey,
	})
	if err != nil {
		return nil, until, err
	}
	for _, set := range sets {
		s.keys[set.Period] = sync.OnceValues(func() (*mikeysakke.UserKeys, error) {
			return s.domain.NewUserKeys(mikeysakke.KeySet{
				User: owner, Period: set.Period, ValidationToken: set.ValidationToken,
				DecryptionKey: mcptt.NewSecret(set.DecryptionKey), SigningKey: mcptt.NewSecret(set.SigningKey),
			})
		})
	}
	manager, err := mikeysakke.New(mikeysakke.Config{Source: s, Clock: clock})
	if err != nil {
		return nil, until, err
	}
	period := s.domain.Period(clock.Now())
	if _, err := s.UserKeys(ctx, owner, period); err != nil {
		return nil, until, err
	}
	for s.keys[period] != nil {
		period++
	}
	epoch := time.Date(1900, time.January, 1, 0, 0, 0, 0, time.UTC)
	return manager, epoch.Add(time.Duration(period) * length), nil
}

func (s *source) Domain(context.Context, mcptt.UserID, time.Time) (*mikeysakke.Domain, error) {
	return s.domain, nil
}

func (s *source) UserKeys(_ context.Context, user mcptt.UserID, period mikeysakke.Period) (*mikeysakke.UserKeys, error) {
	switch keys := s.keys[period]; {
	case !user.Equal(s.owner):
		return nil, mcptt.ErrNotFound
	case keys == nil:
		return nil, fmt.Errorf("they have run out, or the clock is wrong: key period %d: %w", period, mcptt.ErrNotFound)
	default:
		return keys()
	}
}
