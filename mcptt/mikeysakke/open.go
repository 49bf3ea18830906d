package mikeysakke

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/mikey"
)

// OpenKey verifies an I_MESSAGE and returns its PCK, with the signer as Peer. An error wraps
// mcptt.ErrKeyRejected if the message is at fault; any other means that our side failed.
//
// A message may give UIDs in place of names, but a hidden signer must be in expect.Signers.
// A copy of a message opens again for as long as its timestamp is in the window.
func (m *Manager) OpenKey(ctx context.Context, message []byte, expect mcptt.KeyExpectation) (mcptt.CallKey, error) {
	key, err := m.open(ctx, message, expect, purposePCK)
	if err != nil && !errors.Is(err, mcptt.ErrKeyRejected) {
		err = fmt.Errorf("mikeysakke: opening a key: %w", err)
	}
	return key, err
}

// open leaves the pairing until last, so that only a trusted signer can make us pay for one.
func (m *Manager) open(ctx context.Context, raw []byte, expect mcptt.KeyExpectation, purpose uint32) (mcptt.CallKey, error) {
	var none mcptt.CallKey
	message, err := mikey.Decode(raw)
	if err != nil {
		return none, rejected("%w", err)
	}
	if err := checkKind(message, purpose); err != nil {
		return none, err
	}
	sent, err := m.checkTime(message.Timestamp)
	if err != nil {
		return none, err
	}
	recipient, err := m.recipient(ctx, message, expect.Recipient, sent)
	if err != nil {
		return none, err
	}
	signer, err := m.signer(ctx, message, expect, sent)
	if err != nil {
		return none, err
	}
	signature := message.Signature.Data
	if err := signer.domain.authentication.Verify(signer.uid, raw[:len(raw)-len(signature)], signature); err != nil {
		return none, rejected("%w", err)
	}
	keys, err := m.keys(ctx, recipient)
	if err != nil {
		return none, err
	}
	pck, err := keys.decryption.Decapsulate(message.SAKKE.Data)
	if err != nil {
		return none, rejected("%w", err)
	}
	defer clear(pck[:])
	return mcptt.CallKey{ID: mcptt.KeyID(message.CSBID), Peer: signer.user, Key: mcptt.NewSecret(pck[:]), Rand: bytes.Clone(message.Rand)}, nil
}

func checkKind(message *mikey.Message, purpose uint32) error {
	switch {
	case message.CSBID>>purposeShift != purpose:
		return rejected("the key's purpose tag is %d, not %d", message.CSBID>>purposeShift, purpose)
	case message.SAKKE.Parameters != mikey.ParameterSet1:
		return rejected("unsupported SAKKE parameter set %d", message.SAKKE.Parameters)
	case message.SAKKE.Scheme != mikey.IDSchemeUID:
		return rejected("unsupported ID scheme %d", message.SAKKE.Scheme)
	case message.Signature.Type != mikey.SignatureECCSI:
		return rejected("unsupported signature type %d", message.Signature.Type)
	}
	return nil
}

func (m *Manager) checkTime(timestamp mikey.Timestamp) (time.Time, error) {
	now := m.clock.Now()
	sent := timestamp.Time(now)
	switch age := now.Sub(sent); {
	case age > m.window:
		return sent, rejected("the timestamp is %v old; the window is %v", age, m.window)
	case age < -m.window:
		return sent, rejected("the timestamp is %v in the future; the window is %v", -age, m.window)
	}
	return sent, nil
}

func (m *Manager) recipient(ctx context.Context, message *mikey.Message, user mcptt.UserID, sent time.Time) (party, error) {
	claim, err := readClaim(message, "recipient", mikey.RoleResponder, mikey.RoleHashedResponder, mikey.RoleResponderKMS)
	if err != nil {
		return party{}, err
	}
	p, err := m.party(ctx, user, sent)
	if err != nil {
		return party{}, err
	}
	if !claim.names(p) {
		return party{}, rejected("the message is for another recipient")
	}
	return p, claim.checkKMS(p)
}

// signer returns the user who the message says signed it, if that is one we expect.
func (m *Manager) signer(ctx context.Context, message *mikey.Message, expect mcptt.KeyExpectation, sent time.Time) (party, error) {
	claim, err := readClaim(message, "signer", mikey.RoleInitiator, mikey.RoleHashedInitiator, mikey.RoleInitiatorKMS)
	if err != nil {
		return party{}, err
	}
	var failure error
	for _, user := range claim.candidates(expect) {
		switch p, err := m.party(ctx, user, sent); {
		case errors.Is(err, mcptt.ErrNotFound):
		case err != nil:
			failure = err // it matters only if no other candidate fits
		case claim.names(p):
			return p, claim.checkKMS(p)
		}
	}
	if failure != nil {
		return party{}, failure
	}
	return party{}, rejected("the signer is not an expected user with a trusted KMS")
}

// claim is what a message says about one of its two ends.
type claim struct {
	end    string
	hidden bool   // id is a UID (TS 33.180 E.7, second-hand)
	id     []byte // otherwise an MCPTT ID
	kms    [][]byte
}

func readClaim(message *mikey.Message, end string, named, hashed, kms mikey.Role) (claim, error) {
	c, count := claim{end: end}, 0
	for _, identity := range message.Identities {
		switch identity.Role {
		case named, hashed:
			c.hidden, c.id = identity.Role == hashed, identity.Data
			count++
		case kms:
			c.kms = append(c.kms, identity.Data)
		}
	}
	if count != 1 {
		return claim{}, rejected("the %s is named %d times, not once", end, count)
	}
	return c, nil
}

// candidates returns the acceptable signers whom the claim could mean.
func (c claim) candidates(expect mcptt.KeyExpectation) []mcptt.UserID {
	if c.hidden {
		return expect.Signers
	}
	user := mcptt.UserID(c.id)
	if i := slices.IndexFunc(expect.Signers, user.Equal); i >= 0 {
		return expect.Signers[i : i+1]
	}
	// The Key is what the KMS vouched for; any other part of the name is only the peer's word.
	key := mcptt.UserID(user.Key())
	if expect.AnySigner && uri.Valid(string(key)) && checkUser(key) == nil {
		return []mcptt.UserID{key}
	}
	return nil
}

func (c claim) names(p party) bool {
	if c.hidden {
		return bytes.Equal(c.id, p.uid)
	}
	return p.user.Equal(mcptt.UserID(c.id))
}

// checkKMS never lets a message choose the root of trust: it may only agree with the Source.
func (c claim) checkKMS(p party) error {
	for _, kms := range c.kms {
		if string(kms) != p.domain.uri {
			return rejected("the KMS of the %s is given as %.80q, not %q", c.end, kms, p.domain.uri)
		}
	}
	return nil
}

func rejected(format string, args ...any) error {
	return fmt.Errorf("%w: %w", mcptt.ErrKeyRejected, fmt.Errorf(format, args...))
}
