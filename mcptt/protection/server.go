package protection

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/keydir"
	"github.com/mcptt-go/engines/mcptt/mediasec"
	"github.com/mcptt-go/engines/mcptt/mikeysakke"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/xmlsec"
)

// ServerConfig describes a Server. [ServerKeys] fills it from a folder.
type ServerConfig struct {
	Options
	// Keys opens the CSKs that clients send to Identity, and Wrapper wraps them for their bindings.
	Keys     *mikeysakke.Manager
	Identity mcptt.UserID
	Wrapper  *mikeysakke.Wrapper
	// CSKCounter returns a user's. It must outlast restarts, and be shared by all who share the store.
	CSKCounter func(mcptt.UserID) mediasec.Counter

	// SPK protects the hops to all other servers. Servers that do not share SPKCounter must send in
	// different halves; by default this one sends in the lower.
	SPK        mcptt.HopKey
	SPKCounter mediasec.Counter
	SPKHalf    mediasec.Half
	// OtherVendorsServers says that not all who hold the SPK run this library. A request in a dialog
	// then passes without the proof that it never had XML. Of a device we can tell that by ourselves.
	OtherVendorsServers bool

	// Format is the one payload type and packing of all speech, since a server cannot convert what
	// it cannot read. By default it is what package client offers.
	Format mime.SpeechFormat
}

// ServerKeys returns the configuration for a folder's keys.
func ServerKeys(s *keydir.Server) ServerConfig {
	return ServerConfig{Keys: s.Keys, Identity: s.Identity, Wrapper: s.Wrapper, CSKCounter: s.CSKCounter, SPK: s.SPK, SPKCounter: s.SPKCounter}
}

// Server is a server's [mcptt.Edge]. It follows Env.Service.Protection, and keeps each device's CSK in
// that device's Binding, so the key ends with the log-on. It is safe for concurrent use.
type Server struct {
	config   ServerConfig
	seen     seenRequests
	spk      *mediasec.Control
	controls deviceControls
}

var _ mcptt.Edge = (*Server)(nil)

// NewServer takes a first block from SPKCounter, and so fails now if that cannot be written.
func NewServer(c ServerConfig) (*Server, error) {
	if c.Keys == nil || c.Identity == "" || c.Wrapper == nil || c.CSKCounter == nil {
		return nil, errors.New("protection: a server needs Keys, Identity, Wrapper and CSKCounter")
	}
	spk, err := mediasec.NewControl(c.SPK, cmp.Or(c.SPKHalf, mediasec.LowerHalf), c.SPKCounter)
	if err != nil {
		return nil, fmt.Errorf("protection: the SPK: %w", err)
	}
	return &Server{config: c, spk: spk}, nil
}

// hop takes the binding of a device that has one.
func (s *Server) hop(env *mcptt.Env, peer mcptt.Neighbour, binding mcptt.Binding) xmlsec.Hop {
	hop := xmlsec.ClientHop(env.Service.Protection, peer.Key)
	hop.PeerNamesMessage = strings.HasPrefix(string(binding.Key), namesMessages)
	if peer.Server {
		hop = xmlsec.ServerHop(env.Service.Protection, s.config.SPK)
		hop.PeerNamesMessage = !s.config.ThroughB2BUA && !s.config.OtherVendorsServers
	}
	hop.NamesMessage = !s.config.ThroughB2BUA
	return hop
}

// Open implements [mcptt.Edge].
func (s *Server) Open(ctx context.Context, env *mcptt.Env, m mcptt.Message, from mcptt.Neighbour) (opened mcptt.Opened, err error) {
	req, isRequest := m.(*mcptt.Request)
	switch first := isRequest && isFirst(req); {
	case first && req.Method == mcptt.MethodRegister: // it is a device's, whoever hands it on
		from.Server = false
		return s.openFirst(ctx, env, req, from)
	case first && !from.Server:
		opened, err = s.openFirst(ctx, env, req, from)
	default:
		var binding mcptt.Binding
		if !from.Server && xmlsec.NeedsKey(m) {
			if from.Key, binding, err = s.keyOf(ctx, env, from.Device); err != nil {
				return opened, err
			}
			// In a call too, or an emergency that is raised there would fail for good.
			if isRequest && !ends(req) && from.Key.ID == 0 && xmlsec.IsProtected(req.Body) {
				return opened, logOnAgain()
			}
		}
		opened, _, err = open(s.hop(env, from, binding), m, from, &s.seen)
	}
	if err == nil && isRequest {
		err = s.checkFormat(env, req)
	}
	return opened, err
}

// checkFormat refuses an offer whose sender could neither be heard by the others, nor hear them.
func (s *Server) checkFormat(env *mcptt.Env, req *mcptt.Request) error {
	if req.Body.SDP == nil || req.Method == mcptt.MethodAck {
		return nil
	}
	codec, ours := cmp.Or(env.Policy.SpeechCodec, mime.AMRWB), s.config.Format
	offered := req.Body.SDP.SpeechFormats(codec)
	if ours == (mime.SpeechFormat{}) {
		ours = mime.NewOffer(codec, mime.Endpoint{Host: "192.0.2.1", SpeechPort: 2}, nil).SpeechFormats(codec)[0]
	}
	if len(offered) == 0 || offered[0] == ours { // without the codec, the engine refuses it
		return nil
	}
	packing := map[bool]string{false: "bandwidth-efficient", true: "octet-aligned"}[ours.OctetAligned]
	return &mcptt.Rejection{
		Status: mcptt.StatusNotAcceptableHere,
		Cause:  fmt.Sprintf("protected speech is not converted, so an offer must prefer payload type %d, %s", ours.PayloadType, packing),
	}
}

// Seal implements [mcptt.Edge]. A device without a key gets no XML: a first request for it fails
// with 480, and anything else goes without.
func (s *Server) Seal(ctx context.Context, env *mcptt.Env, m mcptt.Message, to mcptt.Neighbour) (_ mcptt.Message, err error) {
	if !xmlsec.NeedsKey(m) {
		return m, nil
	}
	if !to.Server && to.Key.ID == 0 {
		if to.Key, _, err = s.keyOf(ctx, env, to.Device); err != nil {
			return nil, err
		}
	}
	sealed, err := xmlsec.Protect(s.hop(env, to, mcptt.Binding{}), m)
	switch req, isRequest := m.(*mcptt.Request); {
	case !errors.Is(err, xmlsec.ErrNoKey):
		return sealed, err
	case isRequest && isFirst(req):
		return nil, &mcptt.Rejection{Status: mcptt.StatusTemporarilyUnavailable, Cause: "the device has no key"}
	}
	return withoutXML(m), nil
}

// keyOf returns a zero key for a device that has none, and a zero Binding if it is not logged on.
// A key that cannot be unwrapped is from another set of keys, so its device must log on again.
func (s *Server) keyOf(ctx context.Context, env *mcptt.Env, device mcptt.PublicID) (mcptt.HopKey, mcptt.Binding, error) {
	binding, err := env.Bindings.Binding(ctx, device)
	switch {
	case errors.Is(err, mcptt.ErrNotFound), err == nil && !binding.Expires.IsZero() && !binding.Expires.After(env.Clock.Now()):
		return mcptt.HopKey{}, mcptt.Binding{}, nil
	case err != nil:
		return mcptt.HopKey{}, mcptt.Binding{}, fmt.Errorf("protection: looking up a device's key: %w", err)
	}
	wrapped, _ := storedKey.DecodeString(strings.TrimPrefix(string(binding.Key), namesMessages))
	key, _ := s.config.Wrapper.Unwrap(wrapped, binding.User, binding.Public)
	return key, binding, nil
}

// demandsKey reports whether a device must have a CSK. With both switches off, clients upload none.
func demandsKey(env *mcptt.Env) bool {
	return !env.Service.Protection.NoConfidentiality || !env.Service.Protection.NoIntegrity
}

func putsBinding(u mcptt.Update) bool {
	_, is := u.Record.(mcptt.Binding)
	return is && u.Op == mcptt.Put
}

// bind is Opened.Bind. foreign says that the key was uploaded, by another than the device's user.
// Anybody with keys of their own can do that, so it counts only if the token is theirs.
func (s *Server) bind(env *mcptt.Env, d *mcptt.Decision, key mcptt.HopKey, named, foreign bool) error {
	i := slices.IndexFunc(d.Updates, putsBinding)
	switch {
	case i < 0 && foreign && d.Action != mcptt.Reject:
		return undecryptable("the CSK comes without a token of its user's")
	case i < 0, key.ID == 0 && !demandsKey(env):
		return nil
	}
	binding := d.Updates[i].Record.(mcptt.Binding)
	if key.ID == 0 || !key.User.Equal(binding.User) {
		return undecryptable("the token's user has uploaded no CSK")
	}
	wrapped, err := s.config.Wrapper.Wrap(key, binding.Public)
	if err != nil {
		return fmt.Errorf("protection: %w", err)
	}
	if binding.Key = mcptt.StoredKey(storedKey.EncodeToString(wrapped)); named {
		binding.Key = namesMessages + binding.Key
	}
	d.Updates = slices.Clone(d.Updates)
	d.Updates[i].Record = binding
	return nil
}
