package client

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// A key travels in the offer where the caller knows whom it calls, and otherwise in the answer.

// keyTimeout is how long a connected call waits for its key. It is our own choice, and leaves time
// for a retransmission or a 491.
const keyTimeout = 8 * time.Second

func digest(message []byte) string {
	sum := sha256.Sum256(message)
	return hex.EncodeToString(sum[:16])
}

func (c *call) keyed() bool { return c.KeyDigest != "" }

// awaitsKey is true of a call that we placed over the session, and that was connected before its key came.
func (c *call) awaitsKey() bool { return c.Outgoing && c.Phase == Connecting }

// takesKeyFrom reports whether a request on the session has a key for the caller to verify.
func (c *call) takesKeyFrom(req *mcptt.Request) bool {
	return c.Outgoing && (c.Phase == Calling || !c.keyed()) && req.Body.SDP.KeyMessage() != nil
}

// heldKey returns a copy of the key, or nil if the call has none or was decoded since.
func (c *call) heldKey() *mcptt.CallKey {
	if c.key == nil {
		return nil
	}
	return new(*c.key)
}

// mediaKey has no secret if the call was decoded since, and its speech must then stay silent.
func (c *call) mediaKey() *mcptt.CallKey {
	if c.keyed() && c.key == nil {
		return &mcptt.CallKey{ID: c.KeyID}
	}
	return c.heldKey()
}

func (c *call) adoptKey(key mcptt.CallKey, message []byte) {
	c.key, c.KeyID, c.KeyDigest = &key, key.ID, digest(message)
}

func (r *run) handOverKey(c *call) {
	if c.keyed() {
		r.tell(c, mcptt.Notice{Kind: mcptt.NoticeKey, Key: c.heldKey()})
	}
}

// newKey makes a key, and the I_MESSAGE that takes it to the call's peer.
func (r *run) newKey(c *call) (mcptt.CallKey, []byte, error) {
	key, message, err := r.env.Keys.NewKey(r.Ctx, r.env.User, c.Peer)
	if err != nil {
		return mcptt.CallKey{}, nil, fmt.Errorf("making a key: %w", err)
	}
	if len(message) == 0 {
		return mcptt.CallKey{}, nil, errors.New("making a key: Env.Keys gave no I_MESSAGE")
	}
	return key, message, nil
}

// withNewKey gives the call a key, and returns the description with its I_MESSAGE.
func (r *run) withNewKey(c *call, sdp *mime.SDP) (*mime.SDP, error) {
	key, message, err := r.newKey(c)
	if err != nil {
		return nil, err
	}
	c.adoptKey(key, message)
	r.handOverKey(c)
	return sdp.WithKeyMessage(message), nil
}

// openKey verifies an I_MESSAGE and takes its key. If it cannot, fault says why.
func (r *run) openKey(c *call, message []byte) (fault string, _ error) {
	if r.env.Keys == nil {
		return "the call has a key, and this client has no key manager", nil
	}
	expect := mcptt.KeyExpectation{Recipient: r.env.User, AnySigner: c.Plan.ToAlias}
	switch {
	case !c.Outgoing:
		expect.Signers = []mcptt.UserID{c.Peer}
	case !c.Plan.ToAlias:
		for _, target := range c.Plan.Targets {
			expect.Signers = append(expect.Signers, mcptt.UserID(target))
		}
	}
	expect.Use = r.keyUse(c, message)
	key, err := r.env.Keys.OpenKey(r.Ctx, message, expect)
	switch {
	case errors.Is(err, mcptt.ErrKeyRejected):
		return err.Error(), nil
	case err != nil:
		return "", fmt.Errorf("opening a key: %w", err)
	}
	c.adoptKey(key, message)
	return "", nil
}

// sessionKey is the I_MESSAGE of a call that was offered over the pre-established session.
type sessionKey struct {
	digest string
	use    mcptt.KeyUse
	until  time.Time
}

// keyUse makes a message a replay in any other call. But a server that gives the session up offers
// its call again on demand, so the very next message may be the same one, once.
func (r *run) keyUse(c *call, message []byte) mcptt.KeyUse {
	use, last := mcptt.KeyUse(fmt.Sprint("call ", c.ID)), r.s.sessionKey
	now, err := r.Now()
	switch r.s.sessionKey = (sessionKey{}); {
	case c.Outgoing || err != nil:
	case c.PreEstablished:
		r.s.sessionKey = sessionKey{digest(message), use, now.Add(r.AnswerTimeout() + engine.TransactionTimeout)}
	case last.digest == digest(message) && now.Before(last.until):
		return last.use
	}
	return use
}

// keyFromCallee verifies a key that comes back to the caller, unless it is the one already in use.
func (r *run) keyFromCallee(c *call, sdp *mime.SDP) (fault string, _ error) {
	message := sdp.KeyMessage()
	if c.isGroup() || message == nil || digest(message) == c.KeyDigest {
		return "", nil
	}
	if fault, err := r.openKey(c, message); fault != "" || err != nil {
		return fault, err
	}
	r.identify(c, c.key.Peer)
	r.handOverKey(c)
	return "", nil
}

func (r *run) unprotected(c *call) bool { return r.env.Keys != nil && !c.isGroup() && !c.keyed() }

// barredPeer says why the key manager would share no key with the call's peer.
func (r *run) barredPeer(c *call) error {
	if checker, is := r.env.Keys.(mcptt.PeerChecker); is {
		return checker.CheckPeer(c.Peer)
	}
	return nil
}

// missingKey is the last check before speech: a client with keys goes without one only by policy.
func (r *run) missingKey(c *call) (fault string) {
	if r.unprotected(c) && !r.env.AllowUnprotected {
		return "the call has no end-to-end key"
	}
	return ""
}

// answerCarriesKey reports whether our answer is to carry the key. It does for a private call that
// came without one, since that may be a first-to-answer call which the server narrowed to one user.
func (r *run) answerCarriesKey(c *call) bool {
	return r.unprotected(c) && (c.Type == mime.FirstToAnswer || c.Type == mime.Private && !r.env.AllowUnprotected)
}

// releaseForKey ends a call that we placed and whose key is wrong or missing. Its end takes the
// emergency machines back.
func (r *run) releaseForKey(c *call, step mcptt.Step, fault string) error {
	r.Decision.Step, r.Decision.Reason = step, fault
	return r.leave(c, mcptt.Notice{
		Kind: mcptt.NoticeFailed, Warning: mcptt.WarnKeyAuthenticationFailed, Release: mime.KeyAuthenticationFailed, Reason: fault,
	})
}
