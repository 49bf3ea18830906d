package mikeysakke

import (
	"context"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/eccsi"
	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/sakke"
)

const kmsKeyPeriod = 30 * 24 * time.Hour

// KMS is an in-process key management server for tests and examples. It authenticates nobody:
// whoever holds it can sign as any user and read any message. As a Source it serves every user,
// and keeps the keys that it has issued. It is safe for concurrent use.
type KMS struct {
	domain         *Domain
	certificate    func() Certificate
	encryption     *sakke.MasterKey
	authentication *eccsi.MasterKey

	mu     sync.Mutex
	issued map[string]func() (*UserKeys, error) // by UID
}

var _ Source = (*KMS)(nil)

// NewKMS returns a KMS whose keys last 30 days. It reads its master secrets from random, or
// from crypto/rand if that is nil; the same secrets always issue the same keys.
func NewKMS(uri string, random io.Reader) (*KMS, error) {
	random = serialised(random)
	encryption, err := sakke.GenerateMasterKey(random)
	if err != nil {
		return nil, fmt.Errorf("mikeysakke: %w", err)
	}
	authentication, err := eccsi.GenerateMasterKey(random)
	if err != nil {
		return nil, fmt.Errorf("mikeysakke: %w", err)
	}
	z := string(encryption.Public())
	certificate := func() Certificate {
		return Certificate{URI: uri, KeyPeriod: kmsKeyPeriod, EncryptionKey: []byte(z), AuthenticationKey: authentication.Public()}
	}
	domain, err := NewDomain(certificate())
	if err != nil {
		return nil, err
	}
	return &KMS{
		domain: domain, certificate: certificate, encryption: encryption, authentication: authentication,
		issued: map[string]func() (*UserKeys, error){},
	}, nil
}

// Certificate returns what a real KMS would publish, for testing a Source of your own.
func (k *KMS) Certificate() Certificate { return k.certificate() }

// Issue returns what a real KMS would send to a user, for testing a Source of your own.
func (k *KMS) Issue(user mcptt.UserID, period Period) (KeySet, error) {
	if err := checkUser(user); err != nil {
		return KeySet{}, fmt.Errorf("mikeysakke: %w", err)
	}
	uid := k.domain.uid(user, period)
	rsk, err := k.encryption.Issue(uid)
	if err != nil {
		return KeySet{}, fmt.Errorf("mikeysakke: %w", err)
	}
	ssk, pvt, err := k.authentication.Issue(uid)
	if err != nil {
		return KeySet{}, fmt.Errorf("mikeysakke: %w", err)
	}
	return KeySet{user, period, mcptt.NewSecret(rsk), mcptt.NewSecret(ssk), pvt}, nil
}

// Domain returns the KMS's own domain, whoever the user is.
func (k *KMS) Domain(context.Context, mcptt.UserID, time.Time) (*Domain, error) {
	return k.domain, nil
}

// UserKeys issues and validates a user's keys the first time that they are asked for.
func (k *KMS) UserKeys(_ context.Context, user mcptt.UserID, period Period) (*UserKeys, error) {
	uid := string(k.domain.uid(user, period))
	k.mu.Lock()
	keys, ok := k.issued[uid]
	if !ok {
		keys = sync.OnceValues(func() (*UserKeys, error) {
			set, err := k.Issue(user, period)
			if err != nil {
				return nil, err
			}
			return k.domain.NewUserKeys(set)
		})
		k.issued[uid] = keys
	}
	k.mu.Unlock()
	return keys()
}
