package protection

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mikeysakke"
	"github.com/mcptt-go/engines/mcptt/xmlsec"
)

// storedKey is how a Binding holds a wrapped key.
var storedKey = base64.RawStdEncoding

// namesMessages goes before the stored key of a device whose log-on's signatures named their message.
const namesMessages = "named:"

// maxIdentities bounds the look-ups that one request can cause. The engines refuse one with more.
const maxIdentities = 8

// openFirst opens a device's first request, with the CSK that it uploads or else the stored one.
func (s *Server) openFirst(ctx context.Context, env *mcptt.Env, req *mcptt.Request, from mcptt.Neighbour) (opened mcptt.Opened, err error) {
	if deregisters(req) { // a device that has left must not stay bound, whatever it sent
		return mcptt.Opened{Message: withoutXML(req), From: from}, nil
	}
	var binding mcptt.Binding
	if !from.Peek {
		if from, binding, err = s.findSender(ctx, env, req, from); err != nil {
			return opened, err
		}
	}
	var upload []byte
	if mayAuthorise(req) {
		upload = xmlsec.Upload(req)
	}
	switch protected := xmlsec.IsProtected(req.Body); {
	case upload != nil:
		if from.Key, err = s.openUpload(ctx, upload, from); err != nil {
			return opened, err
		}
	case from.Peek && protected:
		return mcptt.Opened{Message: withoutXML(req), From: from}, nil
	case from.Key.ID != 0, from.Peek, !demandsKey(env) && !protected, req.Method == mcptt.MethodRegister, req.Method == mcptt.MethodOptions:
	case protected || !xmlsec.HasXML(req.Body):
		return opened, logOnAgain()
	}
	seen := &s.seen
	if from.Peek {
		seen = nil
	}
	opened, named, err := open(s.hop(env, from, binding), req, from, seen)
	if err == nil && mayAuthorise(req) {
		// A REGISTER that binds nobody changes nothing, so its key does no harm.
		foreign := upload != nil && req.Method != mcptt.MethodRegister && !from.Key.User.Equal(binding.User)
		opened.Bind = func(d *mcptt.Decision) error { return s.bind(env, d, from.Key, named, foreign) }
	}
	return opened, err
}

// logOnAgain answers a device whose key we have lost, or never had.
func logOnAgain() error {
	return &mcptt.Rejection{Status: mcptt.StatusNotFound, Warning: mcptt.WarnUserUnknown, Cause: "the device has not logged on with a key"}
}

func deregisters(req *mcptt.Request) bool {
	contact, _ := sipsyntax.CutList(req.Header.Get("Contact"))
	_, params := sipsyntax.Address(contact)
	expires, stated := sipsyntax.Param(params, "expires")
	if !stated {
		expires = req.Header.Get("Expires")
	}
	seconds, ok := sipsyntax.Seconds(expires)
	return req.Method == mcptt.MethodRegister && ok && seconds == 0
}

// findSender picks the device as the engines do: the first identity that is bound, or else the first.
func (s *Server) findSender(ctx context.Context, env *mcptt.Env, req *mcptt.Request, from mcptt.Neighbour) (mcptt.Neighbour, mcptt.Binding, error) {
	field, count := "P-Asserted-Identity", 0
	if req.Method == mcptt.MethodRegister {
		field = "To"
	}
	from.Device, from.Key = "", mcptt.HopKey{}
	for value := range req.Header.Values(field) {
		if count++; count > maxIdentities {
			break
		}
		address, _ := sipsyntax.Address(value)
		if count == 1 {
			from.Device = mcptt.PublicID(address)
		}
		key, binding, err := s.keyOf(ctx, env, mcptt.PublicID(address))
		if err != nil || binding.User != "" {
			from.Device, from.Key = mcptt.PublicID(address), key
			return from, binding, err
		}
	}
	return from, mcptt.Binding{}, nil
}

// openUpload waits for its turn among the other log-ons. The same message opens again at no cost.
func (s *Server) openUpload(ctx context.Context, message []byte, from mcptt.Neighbour) (mcptt.HopKey, error) {
	use := mcptt.KeyUse(fmt.Sprintf("log-on %q %q", from.Device.Key(), from.Connection))
	key, err := s.config.Keys.OpenCSK(ctx, message, mcptt.KeyExpectation{Recipient: s.config.Identity, AnySigner: true, Use: use})
	switch {
	case errors.Is(err, mikeysakke.ErrBusy):
		return key, &mcptt.Rejection{Status: mcptt.StatusServiceUnavailable, Cause: "too many log-ons are waiting"}
	case errors.Is(err, mcptt.ErrKeyRejected):
		return key, undecryptable(err.Error())
	}
	return key, err
}
