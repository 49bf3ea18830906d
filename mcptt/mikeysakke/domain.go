package mikeysakke

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/eccsi"
	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/mikey"
	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/sakke"
)

// Certificate is what a KMS publishes. It is the root of trust for all the users of that KMS,
// so it must come over an authenticated channel.
type Certificate struct {
	// URI names the KMS (KmsUri). It is compared and hashed exactly as written.
	URI string
	// KeyPeriod is how long a user's keys last, and KeyOffset how long after the start of 1900
	// the first period began (UserKeyPeriod, UserKeyOffset). Both are whole seconds.
	KeyPeriod, KeyOffset time.Duration
	// EncryptionKey is the SAKKE public key Z (PubEncKey), and AuthenticationKey the ECCSI
	// public key KPAK (PubAuthKey). Both are uncompressed points.
	EncryptionKey, AuthenticationKey []byte
}

// Period is the number of a key period (KeyPeriodNo).
type Period uint64

// Domain is a validated Certificate. It never changes, and is safe for concurrent use.
type Domain struct {
	uri            string
	period, offset uint64 // seconds
	encryption     *sakke.PublicKey
	authentication *eccsi.PublicKey
}

var errNoDomain = errors.New("the Domain was not made by NewDomain")

// NewDomain validates a certificate. That costs far more than a look-up, so keep the result.
func NewDomain(c Certificate) (*Domain, error) {
	switch {
	case !fitsIdentity(c.URI):
		return nil, errors.New("mikeysakke: the KMS URI is empty or too long")
	case c.KeyPeriod <= 0 || c.KeyPeriod%time.Second != 0:
		return nil, fmt.Errorf("mikeysakke: key period %v is not a positive number of whole seconds", c.KeyPeriod)
	case c.KeyOffset < 0 || c.KeyOffset%time.Second != 0:
		return nil, fmt.Errorf("mikeysakke: key offset %v is negative or not in whole seconds", c.KeyOffset)
	}
	authentication, err := eccsi.NewPublicKey(c.AuthenticationKey)
	if err != nil {
		return nil, fmt.Errorf("mikeysakke: authentication key of %q: %w", c.URI, err)
	}
	encryption, err := sakke.NewPublicKey(c.EncryptionKey)
	if err != nil {
		return nil, fmt.Errorf("mikeysakke: encryption key of %q: %w", c.URI, err)
	}
	return &Domain{c.URI, uint64(c.KeyPeriod / time.Second), uint64(c.KeyOffset / time.Second), encryption, authentication}, nil
}

// Period returns the key period that t falls in.
func (d *Domain) Period(t time.Time) Period {
	if !d.valid() {
		return 0
	}
	return Period(uint64(max(0, t.Unix()-mikey.NTPEpoch-int64(d.offset))) / d.period)
}

func (d *Domain) valid() bool { return d != nil && d.period != 0 }

// uid returns the identifier that a user has in ECCSI and SAKKE (TS 33.180 F.2.1, second-hand).
// Hashing the user's Key, so that equal identities get the same UID, is our own choice.
func (d *Domain) uid(user mcptt.UserID, period Period) []byte {
	input := []byte{0}
	for _, field := range [][]byte{
		[]byte("MIKEY-SAKKE-UID"), []byte(user.Key()), []byte(d.uri),
		shortest(d.period), shortest(d.offset), shortest(uint64(period)),
	} {
		input = binary.BigEndian.AppendUint16(append(input, field...), uint16(len(field)))
	}
	sum := sha256.Sum256(input)
	return sum[:]
}

// shortest writes n big-endian in as few octets as it needs, and at least one.
func shortest(n uint64) []byte {
	return binary.BigEndian.AppendUint64(nil, n)[bits.LeadingZeros64(n|1)/8:]
}

// fitsIdentity reports whether the two-octet lengths of a UID and an IDR payload can describe s.
func fitsIdentity(s string) bool { return s != "" && len(s) <= math.MaxUint16 }

func checkUser(user mcptt.UserID) error {
	if !fitsIdentity(user.Key()) {
		return errors.New("an MCPTT ID is empty or too long")
	}
	return nil
}
