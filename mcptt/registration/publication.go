package registration

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// forEver is the interval that MCPTT clients publish with.
const forEver = math.MaxUint32 * time.Second

// publishSteps is RFC 3903 section 6, as far as it comes before the sender is known.
var publishSteps = engine.Steps[*request]{
	{Step: "event", Do: (*request).eventServed},
	{Step: "mcptt", Do: (*request).forMCPTT},
	{Step: engine.StepBody, Do: (*request).readablePublish},
	{Step: "entity-tag", Do: (*request).readEntityTag},
	{Step: "expires", Do: (*request).readExpires},
}

func readPublish(run *engine.Run, req *mcptt.Request, about topic) (*request, error) {
	r := &request{Run: run, req: req, topic: about}
	return r, publishSteps.Run(r)
}

func (r *request) eventServed(mcptt.Step) error {
	if r.req.Method == mcptt.MethodPublish && eventOf(r.req) != r.topic.event() {
		return badEvent(r.topic.event())
	}
	return nil
}

func (r *request) readablePublish(mcptt.Step) error {
	return engine.Readable(r.req, mcptt.MethodPublish)
}

func (r *request) readEntityTag(step mcptt.Step) error {
	for tag := range r.req.Header.Values("SIP-If-Match") {
		if r.ifMatch != "" || !sipsyntax.IsToken(tag) {
			return engine.Refuse(step, mcptt.StatusBadRequest, 0, "SIP-If-Match is not one entity-tag")
		}
		r.ifMatch = tag
	}
	return nil
}

func (r *request) readExpires(step mcptt.Step) (err error) {
	r.interval, err = readInterval(step, r.req.Header.Get("Expires"), forEver)
	return err
}

func eventOf(req *mcptt.Request) string {
	event, _ := sipsyntax.CutParams(req.Header.Get("Event"))
	return strings.ToLower(sipsyntax.Trim(event))
}

func topicOf(req *mcptt.Request) topic {
	about, _, _ := strings.Cut(req.Header.Get("SIP-If-Match"), ".")
	return topic(about)
}

func badEvent(allowed string) error {
	refusal := engine.Refuse("event", mcptt.StatusBadEvent, 0, "the event package is not served here")
	refusal.Header = mcptt.Header{{Name: "Allow-Events", Value: allowed}}
	return refusal
}

// refreshes reports whether the request only asks to keep what its entity-tag names.
func (r *request) refreshes() bool {
	body := &r.req.Body
	return r.ifMatch != "" && !r.removes() && body.Settings == nil && body.Presence == nil && len(body.Other) == 0
}

// tagGivenUnder checks that the entity-tag, if there is one, was given out under one of the bindings.
func (r *request) tagGivenUnder(step mcptt.Step, bindings ...mcptt.Binding) error {
	if r.ifMatch == "" || slices.ContainsFunc(bindings, func(b mcptt.Binding) bool { return strings.HasPrefix(r.ifMatch, r.tagPrefix(b)) }) {
		return nil
	}
	return engine.Refuse(step, mcptt.StatusConditionalRequestFailed, 0, "the entity-tag names no publication of this sender")
}

// acceptIfRefresh accepts a refresh, unless what was published has since been changed or taken away.
func (r *request) acceptIfRefresh(step mcptt.Step, state []string) error {
	switch {
	case !r.refreshes():
		return nil
	case !strings.HasPrefix(r.ifMatch, r.tagPrefix(r.sender)+digest(state)):
		return engine.Refuse("entity-tag", mcptt.StatusConditionalRequestFailed, 0, "what was published no longer holds")
	}
	return r.acceptPublish(step, state)
}

// acceptPublish answers with a new entity-tag.
//
// No record holds an entity-tag, so a tag is made of what it must match: topic.binding.state.nonce.
// It stops matching when the binding ends, and for a refresh also when the state has changed.
// It is no secret and grants nothing.
func (r *request) acceptPublish(step mcptt.Step, state []string, fields ...mcptt.Field) error {
	nonce, err := r.NewID()
	r.accept(step, append(fields, mcptt.Field{Name: "SIP-ETag", Value: r.tagPrefix(r.sender) + digest(state) + nonce})...)
	return err
}

func (r *request) tagPrefix(b mcptt.Binding) string {
	return string(r.topic) + "." + digest([]string{"public " + b.Public.Key(), "user " + b.User.Key(), b.Since.UTC().Format(time.RFC3339Nano)})
}

// digest makes one part of an entity-tag from a set.
func digest(set []string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", slices.Compact(slices.Sorted(slices.Values(set)))))
	return hex.EncodeToString(sum[:8]) + "."
}

// lacksBody refuses a publication without its document.
func (r *request) lacksBody(step mcptt.Step, want string) error {
	if r.req.Body.Empty() {
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, "the request has neither a body nor an entity-tag")
	}
	refusal := engine.Refuse(step, mcptt.StatusUnsupportedMediaType, 0, "the request has no "+want+" body")
	refusal.Header = mcptt.Header{{Name: "Accept", Value: want}}
	return refusal
}
