package engine

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"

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

// KeepResponse holds on to a copy of resp, without the parts that we do not decode:
// they may be binary, which JSON would damage.
func KeepResponse(resp *mcptt.Response) *Kept[*mcptt.Response] {
	kept := *resp
	kept.Body.Other = nil
	return &Kept[*mcptt.Response]{&kept}
}

// MarshalText implements encoding.TextMarshaler.
func (k *Kept[M]) MarshalText() ([]byte, error) { return k.Message.AppendTo(nil), nil }

// unlimited reads back what a host's own limits, whatever they were, once let in.
var unlimited = mcptt.Limits{
	MessageBytes: math.MaxInt32, HeaderFields: math.MaxInt32,
	Body: mime.Limits{Parts: math.MaxInt32, Depth: 1 << 12, Entries: math.MaxInt32},
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (k *Kept[M]) UnmarshalText(text []byte) error {
	parsed, err := unlimited.Parse(text)
	if err != nil {
		return err
	}
	message, ok := parsed.(M)
	if !ok {
		return errors.New("a kept message is of the wrong kind")
	}
	k.Message = message
	return nil
}
