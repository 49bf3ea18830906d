// Package sakke implements the Sakai-Kasahara key encryption of RFC 6508 with parameter
// set 1 of RFC 6509.
//
// Secrets are held in closures, which no reflection-based printer can look into.
package sakke

import (
	"bytes"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"slices"

	"filippo.io/bigmod"
)

// SSVSize is the length of a shared secret value.
const SSVSize = 16

const encapsulatedSize = pointSize + SSVSize

var errNoKey = errors.New("no key can exist for this identifier")

// PublicKey is a KMS Public Key (Z).
type PublicKey struct{ z affine }

// NewPublicKey checks that z is an uncompressed point of order q.
func NewPublicKey(z []byte) (*PublicKey, error) {
	point, err := parsePublicPoint(z)
	if err != nil {
		return nil, fmt.Errorf("KMS public key: %w", err)
	}
	return &PublicKey{point}, nil
}

// Encapsulate encrypts ssv to id (section 6.2.1).
func (k *PublicKey) Encapsulate(id []byte, ssv [SSVSize]byte) ([]byte, error) {
	receiver, err := k.receiverPoint(id)
	if err != nil {
		return nil, err
	}
	r := exponent(ssv, id)
	defer clear(r)
	hint := mask(ssv, powerOfG(r))
	return append(receiver.mul(r).affine().bytes(), hint[:]...), nil
}

// receiverPoint returns [id]P + Z. All of it is public, so it may branch.
func (k *PublicKey) receiverPoint(id []byte) (affine, error) {
	if err := checkIdentifier(id); err != nil {
		return affine{}, err
	}
	switch p := generator.mul(id); {
	case p.equal(k.z):
		return p.double().affine(), nil
	case p.equal(k.z.negate()):
		return affine{}, errNoKey
	default:
		return p.add(k.z.jacobian()).affine(), nil
	}
}

// ReceiverKey is a validated Receiver Secret Key (RSK).
type ReceiverKey struct {
	rsk func() pairing
	id  []byte
}

// NewReceiverKey checks that rsk was issued for id under k (section 6.1.2).
func (k *PublicKey) NewReceiverKey(id, rsk []byte) (*ReceiverKey, error) {
	point, err := parsePoint(rsk)
	if err != nil {
		return nil, fmt.Errorf("RSK: %w", err)
	}
	receiver, err := k.receiverPoint(id)
	if err != nil {
		return nil, err
	}
	// The pairing is symmetric, so the RSK can always be its first point.
	prepared, err := prepare(point)
	if err != nil {
		return nil, fmt.Errorf("RSK: %w", err)
	}
	if !prepared.with(receiver).equal(pairedGenerator) {
		return nil, errors.New("the RSK was not issued for this identifier by this KMS")
	}
	return &ReceiverKey{func() pairing { return prepared }, bytes.Clone(id)}, nil
}

// Decapsulate recovers and verifies the SSV (section 6.2.2).
func (k *ReceiverKey) Decapsulate(data []byte) ([SSVSize]byte, error) {
	var none [SSVSize]byte
	if len(data) != encapsulatedSize {
		return none, fmt.Errorf("the SAKKE data has %d octets, not %d", len(data), encapsulatedSize)
	}
	point, err := parsePublicPoint(data[:pointSize])
	if err != nil {
		return none, fmt.Errorf("SAKKE data: %w", err)
	}
	w := k.rsk().with(point)
	ssv := mask([SSVSize]byte(data[pointSize:]), w)
	r := exponent(ssv, k.id)
	defer clear(r)
	// Step 5 asks whether R = [r]([b]P + Z). R has order q and <[b]P + Z, RSK> = g was checked
	// in NewReceiverKey, so that holds exactly when w = g^r, which is a tenth of the work.
	if !w.equal(powerOfG(r)) {
		return none, errors.New("the SAKKE data was not made for this receiver")
	}
	return ssv, nil
}

// MasterKey is a KMS Master Secret (z).
type MasterKey struct{ z func() *bigmod.Nat }

// GenerateMasterKey draws a master secret.
func GenerateMasterKey(random io.Reader) (*MasterKey, error) {
	z, err := order.Random(random)
	if err != nil {
		return nil, err
	}
	return &MasterKey{func() *bigmod.Nat { return z }}, nil
}

// Public returns the encoded KMS Public Key.
func (m *MasterKey) Public() []byte {
	return generator.mul(m.z().Bytes(order.Modulus)).affine().bytes()
}

// Issue returns the encoded RSK of id (section 6.1.1).
func (m *MasterKey) Issue(id []byte) ([]byte, error) {
	if err := checkIdentifier(id); err != nil {
		return nil, err
	}
	sum := order.Reduce(id).Add(m.z(), order.Modulus)
	if sum.IsZero() == 1 {
		return nil, errNoKey
	}
	return generator.mul(order.Invert(sum).Bytes(order.Modulus)).affine().bytes(), nil
}

func checkIdentifier(id []byte) error {
	n, err := bigmod.NewNat().SetBytes(id, order.Modulus)
	if err != nil || n.IsZero()|n.IsOne() == 1 {
		return errors.New("the identifier is not an integer from 2 to q-1")
	}
	return nil
}

// exponent returns r = HashToIntegerRange(SSV || b, q).
func exponent(ssv [SSVSize]byte, id []byte) []byte {
	return order.Reduce(expand(slices.Concat(ssv[:], id), elementSize/sha256.Size)).Bytes(order.Modulus)
}

// mask returns value XOR HashToIntegerRange(w, 2^128).
func mask(value [SSVSize]byte, w gaussian) [SSVSize]byte {
	subtle.XORBytes(value[:], value[:], expand(w.bytes(), 1)[sha256.Size-SSVSize:])
	return value
}

// expand is HashToIntegerRange (section 5.1) short of its last step, the reduction.
func expand(s []byte, blocks int) []byte {
	a := sha256.Sum256(s)
	var h [sha256.Size]byte
	out := make([]byte, 0, blocks*sha256.Size)
	for range blocks {
		h = sha256.Sum256(h[:])
		v := sha256.Sum256(slices.Concat(h[:], a[:]))
		out = append(out, v[:]...)
	}
	return out
}
