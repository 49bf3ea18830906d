package engine

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"unicode/utf8"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// FormatVersion is the version of every encoded call.
const FormatVersion = 1

// Kind names the engine that an encoded call belongs to.
type Kind string

type envelope[S any] struct {
	Version int  `json:"version"`
	Kind    Kind `json:"kind"`
	State   S    `json:"state"`
}

// Marshal encodes a call's state with its version.
func Marshal[S any](kind Kind, state S) ([]byte, error) {
	return json.Marshal(envelope[S]{FormatVersion, kind, state})
}

// Unmarshal decodes what Marshal wrote. On an error, state is as it was.
func Unmarshal[S any](data []byte, kind Kind, state *S) error {
	var e envelope[json.RawMessage]
	if err := json.Unmarshal(data, &e); err != nil {
		return fmt.Errorf("mcptt: decoding a %s call: %w", kind, err)
	}
	if e.Version != FormatVersion {
		return fmt.Errorf("mcptt: the call has format version %d, and this release reads %d", e.Version, FormatVersion)
	}
	if e.Kind != kind {
		return fmt.Errorf("mcptt: the call is of kind %q, not %q", e.Kind, kind)
	}
	var decoded S
	if err := json.Unmarshal(e.State, &decoded); err != nil {
		return fmt.Errorf("mcptt: decoding a %s call: %w", kind, err)
	}
	*state = decoded
	return nil
}

// Kept is a message that a call holds on to. It is encoded in wire form.
type Kept[M mcptt.Message] struct{ Message M }

// KeepRequest holds on to a copy of req.
func KeepRequest(req *mcptt.Request) *Kept[*mcptt.Request] {
	both := &struct {
		kept Kept[*mcptt.Request]
		req  mcptt.Request
	}{req: *req}
	both.kept.Message = &both.req
	return &both.kept
}

// KeepResponse holds on to a copy of resp.
func KeepResponse(resp *mcptt.Response) *Kept[*mcptt.Response] {
	return &Kept[*mcptt.Response]{new(*resp)}
}

// binaryMark starts a message in base64: JSON would damage a part that is not UTF-8.
const binaryMark = "base64:"

// MarshalText implements encoding.TextMarshaler.
func (k *Kept[M]) MarshalText() ([]byte, error) {
	wire := k.Message.AppendTo(nil)
	if !utf8.Valid(wire) {
		wire = base64.StdEncoding.AppendEncode([]byte(binaryMark), wire)
	}
	return wire, nil
}

// unlimited reads back what a host's own limits, whatever they were, once let in.
var unlimited = mcptt.Limits{
	MessageBytes: math.MaxInt32, HeaderFields: math.MaxInt32,
	Body: mime.Limits{Parts: math.MaxInt32, Depth: 1 << 12, Entries: math.MaxInt32},
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (k *Kept[M]) UnmarshalText(text []byte) (err error) {
	if encoded, is := bytes.CutPrefix(text, []byte(binaryMark)); is {
		if text, err = base64.StdEncoding.AppendDecode(nil, encoded); err != nil {
			return err
		}
	}
	parsed, err := unlimited.Parse(text)
	if err != nil {
		return err
	}
	message, ok := parsed.(M)
	if !ok {
		return errors.New("a kept message is of the wrong kind")
	}
	if req, is := parsed.(*mcptt.Request); is && req.Fault != nil {
		return req.Fault // it would be sent without its body
	}
	k.Message = message
	return nil
}
