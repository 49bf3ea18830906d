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
// A copy is rejected if expect.Use differs from what the message was first opened for.
// With no Use, nothing is remembered, and a copy opens again while its timestamp is in the window.
func (m *Manager) OpenKey(ctx context.Context, message []byte, expect mcptt.KeyExpectation) (mcptt.CallKey, error) {
	key, err := m.open(ctx, message, expect, mcptt.PurposePCK)
	return mcptt.CallKey{ID: key.id, Peer: key.signer, Key: key.secret, Rand: bytes.Clone(key.rand)}, opening(err)
}

// received is the content of a verified message. It shares no memory with the message.
type received struct {
	carried
	signer mcptt.UserID
}

// envelope is a message that has passed every check which costs next to nothing.
type envelope struct {
	*mikey.Message
	signed            []byte
	sent              time.Time
	signer, recipient party
}

func (m *Manager) open(ctx context.Context, raw []byte, expect mcptt.KeyExpectation, purpose mcptt.KeyPurpose) (received, error) {
	e, err := m.read(ctx, bytes.Clone(raw), expect, purpose)
	switch {
	case err != nil:
		return received{}, err
	case expect.Use == "" || purpose == mcptt.PurposeGMK:
		return m.unseal(ctx, e, purpose)
	}
	if key, found, err := m.opened.recall(e, expect.Use); found || err != nil {
		return key, err
	}
	key, err := m.unseal(ctx, e, purpose)
	if err == nil {
		err = m.opened.remember(e, expect.Use, key, m.clock.Now().Add(-2*m.window))
	}
	if err != nil {
		return received{}, err
	}
	return key, nil
}

func (m *Manager) read(ctx context.Context, raw []byte, expect mcptt.KeyExpectation, purpose mcptt.KeyPurpose) (e envelope, err error) {
	if e.Message, err = mikey.Decode(raw); err != nil {
		return e, rejected("%w", err)
	}
	e.signed = raw[:len(raw)-len(e.Signature.Data)]
	if err = checkKind(e.Message, purpose); err != nil {
		return e, err
	}
	if e.sent, err = m.checkTime(e.Timestamp, purpose); err != nil {
		return e, err
	}
	if e.recipient, err = m.recipient(ctx, e.Message, expect.Recipient, e.sent); err != nil {
		return e, err
	}
	e.signer, err = m.signer(ctx, e.Message, expect, e.sent)
	return e, err
}

// unseal leaves the pairing until last, so that only a trusted signer can make us pay for one.
func (m *Manager) unseal(ctx context.Context, e envelope, purpose mcptt.KeyPurpose) (key received, err error) {
	forCall := purpose == mcptt.PurposePCK
	err = m.signatures.run(ctx, forCall, "", func() error {
		if err := e.signer.domain.authentication.Verify(e.signer.uid, e.signed, e.Signature.Data); err != nil {
			return rejected("%w", err)
		}
		return nil
	})
	if err != nil {
		return key, err
	}
	keys, err := m.keys(ctx, e.recipient)
	if err != nil {
		return key, err
	}
	var uploader mcptt.UserID
	if purpose == mcptt.PurposeCSK {
		uploader = mcptt.UserID(e.signer.user.Key())
	}
	err = m.pairings.run(ctx, forCall, uploader, func() error {
		secret, err := keys.decryption.Decapsulate(e.SAKKE.Data)
		if err != nil {
			return rejected("%w", err)
		}
		defer clear(secret[:])
		key = received{carried{id: mcptt.KeyID(e.CSBID), secret: mcptt.NewSecret(secret[:]), rand: bytes.Clone(e.Rand)}, e.signer.user}
		if purpose == mcptt.PurposeGMK {
			key.extensions = e.Extensions
		}
		return nil
	})
	return key, err
}

// opening names the package in an error of our own.
func opening(err error) error {
	if err != nil && !errors.Is(err, mcptt.ErrKeyRejected) {
		return fmt.Errorf("mikeysakke: opening a key: %w", err)
	}
	return err
}

func checkKind(message *mikey.Message, purpose mcptt.KeyPurpose) error {
	switch tag := mcptt.KeyID(message.CSBID).Purpose(); {
	case tag != purpose:
		return rejected("the key's purpose tag is %d, not %d", tag, purpose)
	case message.SAKKE.Parameters != mikey.ParameterSet1:
		return rejected("unsupported SAKKE parameter set %d", message.SAKKE.Parameters)
	case message.SAKKE.Scheme != mikey.IDSchemeUID:
		return rejected("unsupported ID scheme %d", message.SAKKE.Scheme)
	case message.Signature.Type != mikey.SignatureECCSI:
		return rejected("unsupported signature type %d", message.Signature.Type)
	}
	return nil
}

func (m *Manager) checkTime(timestamp mikey.Timestamp, purpose mcptt.KeyPurpose) (time.Time, error) {
	now := m.clock.Now()
	sent := timestamp.Time(now)
	switch age := now.Sub(sent); {
	case age > m.window && purpose != mcptt.PurposeGMK: // a GMK is fetched long after it was sent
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
