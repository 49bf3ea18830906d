// Package eccsi implements the identity-based signatures of RFC 6507 on P-256 with SHA-256.
//
// Secrets are held in closures, which no reflection-based printer can look into.
package eccsi

import (
	"bytes"
	"crypto/sha256"
	"crypto/sha512"
	"errors"
	"fmt"
	"io"
	"slices"

	"filippo.io/bigmod"
	"filippo.io/nistec"

	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/scalar"
)

const (
	scalarSize = 32
	pointSize  = 1 + 2*scalarSize

	// SignatureSize is the length of r, s and the PVT together.
	SignatureSize = 2*scalarSize + pointSize
)

var (
	order     = scalar.MustPrime("ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551")
	generator = nistec.NewP256Point().SetGenerator().Bytes()

	// errZero stands in for the RFC's restarts, which have a chance of 2^-255.
	errZero = errors.New("an ECCSI value came out as zero")
)

// PublicKey is a KMS Public Authentication Key (KPAK).
type PublicKey struct {
	point   *nistec.P256Point
	encoded []byte
}

// NewPublicKey validates an uncompressed KPAK.
func NewPublicKey(kpak []byte) (*PublicKey, error) {
	point, err := parsePoint(kpak)
	if err != nil {
		return nil, fmt.Errorf("KPAK: %w", err)
	}
	return &PublicKey{point, bytes.Clone(kpak)}, nil
}

// Verify checks that the holder of id signed message (section 5.2.2).
func (k *PublicKey) Verify(id, message, signature []byte) error {
	if len(signature) != SignatureSize {
		return fmt.Errorf("the signature has %d octets, not %d", len(signature), SignatureSize)
	}
	r, s, pvt := signature[:scalarSize], signature[scalarSize:2*scalarSize], signature[2*scalarSize:]
	y, hs, err := k.signerPoint(id, pvt)
	if err != nil {
		return err
	}
	j := baseMult(hash(hs, r, message))
	jx, err := mult(j.Add(j, mult(y, r)), s).BytesX()
	if err != nil || !bytes.Equal(jx, r) || [scalarSize]byte(jx) == [scalarSize]byte{} {
		return errors.New("the signature does not verify")
	}
	return nil
}

// signerPoint returns Y = [HS]PVT + KPAK, which is the public half of the signer's SSK, and HS.
func (k *PublicKey) signerPoint(id, pvt []byte) (y *nistec.P256Point, hs []byte, err error) {
	token, err := parsePoint(pvt)
	if err != nil {
		return nil, nil, fmt.Errorf("PVT: %w", err)
	}
	hs = hash(generator, k.encoded, id, pvt)
	y = mult(token, hs)
	return y.Add(y, k.point), hs, nil
}

// SigningKey is a validated SSK with its PVT.
type SigningKey struct {
	ssk     func() *bigmod.Nat
	pvt, hs []byte
}

// NewSigningKey checks that ssk and pvt were issued for id under k (section 5.1.2).
func (k *PublicKey) NewSigningKey(id, ssk, pvt []byte) (*SigningKey, error) {
	secret, err := bigmod.NewNat().SetBytes(ssk, order.Modulus)
	if err != nil || secret.IsZero() == 1 {
		return nil, errors.New("the SSK is out of range")
	}
	y, hs, err := k.signerPoint(id, pvt)
	if err != nil {
		return nil, err
	}
	if baseMult(secret.Bytes(order.Modulus)).Equal(y) != 1 {
		return nil, errors.New("the SSK and PVT were not issued for this identifier by this KMS")
	}
	return &SigningKey{func() *bigmod.Nat { return secret }, bytes.Clone(pvt), hs}, nil
}

// Sign returns the signature of message (section 5.2.1).
func (k *SigningKey) Sign(random io.Reader, message []byte) ([]byte, error) {
	var noise [32]byte
	if _, err := io.ReadFull(random, noise[:]); err != nil {
		return nil, fmt.Errorf("reading randomness: %w", err)
	}
	// A repeated or guessed j gives the SSK away, so j does not rest on the reader alone.
	j := sha512.Sum512(slices.Concat(k.ssk().Bytes(order.Modulus), noise[:], hash(k.hs, message)))
	defer clear(j[:])
	return k.sign(order.Reduce(j[:]), message)
}

func (k *SigningKey) sign(j *bigmod.Nat, message []byte) ([]byte, error) {
	q := order.Modulus
	r, err := baseMult(j.Bytes(q)).BytesX()
	if err != nil {
		return nil, errZero
	}
	divisor := order.Reduce(r).Mul(k.ssk(), q).Add(order.Reduce(hash(k.hs, r, message)), q)
	if divisor.IsZero() == 1 {
		return nil, errZero
	}
	return slices.Concat(r, order.Invert(divisor).Mul(j, q).Bytes(q), k.pvt), nil
}

// MasterKey is a KMS Secret Authentication Key (KSAK).
type MasterKey struct {
	ksak func() *bigmod.Nat
	kpak []byte
}

// GenerateMasterKey draws a KSAK.
func GenerateMasterKey(random io.Reader) (*MasterKey, error) {
	ksak, err := order.Random(random)
	if err != nil {
		return nil, err
	}
	return newMasterKey(ksak), nil
}

func newMasterKey(ksak *bigmod.Nat) *MasterKey {
	return &MasterKey{func() *bigmod.Nat { return ksak }, baseMult(ksak.Bytes(order.Modulus)).Bytes()}
}

// Public returns the encoded KPAK.
func (m *MasterKey) Public() []byte { return bytes.Clone(m.kpak) }

// Issue makes an SSK and a PVT for id (section 5.1.1). The ephemeral v is derived from the
// KSAK and id, so the same id always gets the same pair.
func (m *MasterKey) Issue(id []byte) (ssk, pvt []byte, err error) {
	v := sha512.Sum512(slices.Concat(m.ksak().Bytes(order.Modulus), hash(id)))
	defer clear(v[:])
	return m.issue(order.Reduce(v[:]), id)
}

func (m *MasterKey) issue(v *bigmod.Nat, id []byte) (ssk, pvt []byte, err error) {
	q := order.Modulus
	pvt = baseMult(v.Bytes(q)).Bytes()
	secret := order.Reduce(hash(generator, m.kpak, id, pvt)).Mul(v, q)
	zero := secret.IsZero()
	if zero|secret.Add(m.ksak(), q).IsZero() == 1 {
		return nil, nil, errZero
	}
	return secret.Bytes(q), pvt, nil
}

// parsePoint insists on the uncompressed form, which also rules out the point at infinity.
// P-256 has prime order, so a point on the curve is in the right group.
func parsePoint(b []byte) (*nistec.P256Point, error) {
	point, err := nistec.NewP256Point().SetBytes(b)
	if err != nil || len(b) != pointSize {
		return nil, errors.New("not an uncompressed point on P-256")
	}
	return point, nil
}

func mult(p *nistec.P256Point, k []byte) *nistec.P256Point {
	return mustPoint(nistec.NewP256Point().ScalarMult(p, k))
}

func baseMult(k []byte) *nistec.P256Point {
	return mustPoint(nistec.NewP256Point().ScalarBaseMult(k))
}

// mustPoint drops nistec's complaint about a scalar's length: ours all have 32 octets.
func mustPoint(p *nistec.P256Point, err error) *nistec.P256Point {
	if err != nil {
		panic(err)
	}
	return p
}

func hash(parts ...[]byte) []byte {
	sum := sha256.Sum256(slices.Concat(parts...))
	return sum[:]
}
