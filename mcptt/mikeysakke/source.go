package mikeysakke

import (
	"context"
	"fmt"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/eccsi"
	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/sakke"
)

// Source supplies key material. It is asked for every message, so it should answer from memory,
// and it must be safe for concurrent use.
type Source interface {
	// Domain returns the KMS that is trusted to vouch for a user, ours or a peer, at a time.
	// It returns mcptt.ErrNotFound if there is none. The name may come from a message that has
	// not been verified yet.
	Domain(ctx context.Context, user mcptt.UserID, at time.Time) (*Domain, error)
	// UserKeys returns the keys of one of our own users. Within the Manager's window of the
	// end of a period, it is asked for the periods on both sides.
	UserKeys(ctx context.Context, user mcptt.UserID, period Period) (*UserKeys, error)
}

// KeySet is what a KMS issues to one user for one key period.
type KeySet struct {
	User   mcptt.UserID
	Period Period
	// DecryptionKey is the SAKKE RSK, an uncompressed point (UserDecryptKey).
	DecryptionKey mcptt.Secret
	// SigningKey is the ECCSI SSK, a big-endian integer (UserSigningKeySSK).
	SigningKey mcptt.Secret
	// ValidationToken is the ECCSI PVT, an uncompressed point (UserPubTokenPVT).
	ValidationToken []byte
}

// UserKeys is a validated KeySet. It never changes, is safe for concurrent use, and shows no
// secret when printed.
type UserKeys struct {
	uid        []byte
	signing    *eccsi.SigningKey
	decryption *sakke.ReceiverKey
}

// NewUserKeys checks that the KMS of d issued these keys to this user for this period.
// That costs several times as much as opening a message, so keep the result. It holds 350 kB of
// tables, which speed up every opening.
func (d *Domain) NewUserKeys(set KeySet) (*UserKeys, error) {
	keys, err := d.validate(set)
	if err != nil {
		return nil, fmt.Errorf("mikeysakke: keys of %.80q for period %d: %w", set.User, set.Period, err)
	}
	return keys, nil
}

func (d *Domain) validate(set KeySet) (*UserKeys, error) {
	if !d.valid() {
		return nil, errNoDomain
	}
	if err := checkUser(set.User); err != nil {
		return nil, err
	}
	uid := d.uid(set.User, set.Period)
	signing, err := d.authentication.NewSigningKey(uid, set.SigningKey.Bytes(), set.ValidationToken)
	if err != nil {
		return nil, err
	}
	decryption, err := d.encryption.NewReceiverKey(uid, set.DecryptionKey.Bytes())
	if err != nil {
		return nil, err
	}
	return &UserKeys{uid, signing, decryption}, nil
}
