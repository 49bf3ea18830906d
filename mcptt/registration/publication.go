package registration

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

const (
	eventSettings = "poc-settings"
	eventPresence = "presence"

	// forEver is the interval that MCPTT clients publish with.
	forEver = math.MaxUint32 * time.Second
)

// topic is what a publication is about. It begins the publication's entity-tags.
type topic string

const (
	topicSettings topic = "settings"
	topicGroups   topic = "groups"
	topicAliases  topic = "aliases"
)

func (t topic) event() string {
	if t == topicSettings {
		return eventSettings
	}
	return eventPresence
}

// publication is a PUBLISH as RFC 3903 section 6 sees it.
//
// No record holds an entity-tag, so a tag is made of what it must match: topic.binding.state.nonce.
// It stops matching when the binding ends, and for a refresh also when the state has changed.
// It is no secret and grants nothing.
type publication struct {
	*mcptt.Request
	topic    topic
	ifMatch  string
	interval time.Duration
}

func readPublication(req *mcptt.Request, about topic) (publication, error) {
	p := publication{Request: req, topic: about}
	if req.Method == mcptt.MethodPublish && eventOf(req) != about.event() {
		return p, badEvent(about.event())
	}
	if err := engine.Readable(req, mcptt.MethodPublish); err != nil {
		return p, err
	}
	for tag := range req.Header.Values("SIP-If-Match") {
		if p.ifMatch != "" || !sipsyntax.IsToken(tag) {
			return p, engine.Refuse("entity-tag", mcptt.StatusBadRequest, 0, "SIP-If-Match is not one entity-tag")
		}
		p.ifMatch = tag
	}
	var err error
	p.interval, err = readInterval(req.Header.Get("Expires"), forEver)
	return p, err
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

func readInterval(value string, byDefault time.Duration) (time.Duration, error) {
	if value == "" {
		return byDefault, nil
	}
	n, ok := sipsyntax.Seconds(value)
	if !ok {
		return 0, engine.Refuse("expires", mcptt.StatusBadRequest, 0, "the expiry is not a number of seconds")
	}
	return time.Duration(n) * time.Second, nil
}

func seconds(d time.Duration) string {
	return strconv.FormatInt(int64((d+time.Second-1)/time.Second), 10)
}

func (p publication) removes() bool { return p.interval == 0 }

// refreshes reports whether the request only asks to keep what its entity-tag names.
func (p publication) refreshes() bool {
	return p.ifMatch != "" && !p.removes() && p.Body.Settings == nil && p.Body.Presence == nil && len(p.Body.Other) == 0
}

// matches checks that the entity-tag, if there is one, was given out under one of the bindings.
func (p publication) matches(bindings ...mcptt.Binding) error {
	if p.ifMatch == "" || slices.ContainsFunc(bindings, func(b mcptt.Binding) bool { return strings.HasPrefix(p.ifMatch, p.tagOf(b)) }) {
		return nil
	}
	return engine.Refuse("entity-tag", mcptt.StatusConditionalRequestFailed, 0, "the entity-tag names no publication of this sender")
}

// refresh accepts a refresh, unless what was published has since been changed or taken away.
func (p publication) refresh(r *engine.Run, sender mcptt.Binding, state []string) error {
	if !strings.HasPrefix(p.ifMatch, p.tagOf(sender)+digest(state)) {
		return engine.Refuse("entity-tag", mcptt.StatusConditionalRequestFailed, 0, "what was published no longer holds")
	}
	return p.accept(r, "refresh", sender, state)
}

func (p publication) accept(r *engine.Run, step mcptt.Step, sender mcptt.Binding, state []string) error {
	nonce, err := r.NewID()
	accept(r, p.Request, step, p.interval, mcptt.Field{Name: "SIP-ETag", Value: p.tagOf(sender) + digest(state) + nonce})
	return err
}

func accept(r *engine.Run, req *mcptt.Request, step mcptt.Step, interval time.Duration, fields ...mcptt.Field) {
	r.Accepted(step, 0)
	header := append(mcptt.Header{{Name: "Expires", Value: seconds(interval)}}, fields...)
	r.Respond(mcptt.FirstLeg, req.Method, &mcptt.Response{Status: mcptt.StatusOK, Header: header})
}

func (p publication) tagOf(b mcptt.Binding) string {
	return string(p.topic) + "." + digest([]string{"public " + b.Public.Key(), "user " + b.User.Key(), b.Since.UTC().Format(time.RFC3339Nano)})
}

// digest makes one part of an entity-tag from a set.
func digest(set []string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", slices.Compact(slices.Sorted(slices.Values(set)))))
	return hex.EncodeToString(sum[:8]) + "."
}

// lacksBody refuses a publication without its document.
func (p publication) lacksBody(want string) error {
	if p.Body.Empty() {
		return engine.Refuse(engine.StepBody, mcptt.StatusBadRequest, 0, "the request has neither a body nor an entity-tag")
	}
	refusal := engine.Refuse(engine.StepBody, mcptt.StatusUnsupportedMediaType, 0, "the request has no "+want+" body")
	refusal.Header = mcptt.Header{{Name: "Accept", Value: want}}
	return refusal
}

// concernsOnly refuses a request that names another user or client than its sender.
func concernsOnly(sender mcptt.Binding, req *mcptt.Request) error {
	info := engine.Info(req.Body)
	switch {
	case namesOther(sender.User, info.RequestURI), req.Body.Presence != nil && namesOther(sender.User, req.Body.Presence.Entity):
		return engine.Refuse("own", mcptt.StatusForbidden, 0, "the request is about another user")
	case !sameClient(sender.Client, info.ClientID):
		return errOtherClient()
	}
	return nil
}

func errOtherClient() error {
	return engine.Refuse("own", mcptt.StatusForbidden, 0, "the request is about another client")
}

func namesOther(user mcptt.UserID, named mcptt.URI) bool {
	return named != "" && !user.Equal(mcptt.UserID(named))
}

// sameClient compares as the affiliation check does: the client counts only where both sides name one.
func sameClient(a, b mcptt.ClientID) bool {
	return a == "" || b == "" || strings.EqualFold(string(a), string(b))
}

// speaksFor reports whether a tuple or entity with this id is the client's. PIDF's schema forbids
// a URN there, so an id that is none is taken for a mere label.
func speaksFor(client mcptt.ClientID, id string) bool {
	return sameClient(client, mcptt.ClientID(id)) || !strings.HasPrefix(strings.ToLower(id), "urn:")
}
