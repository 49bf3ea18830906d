package node

import (
	"io"
	"log/slog"
	"maps"
	"slices"
	"strings"

	"github.com/icholy/digest"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// Credentials answer the SIP core's digest challenges (RFC 3261 section 22, RFC 8760).
type Credentials struct {
	Username string
	Password Password
	// Realm, if set, is the only one whose challenges are answered.
	Realm string
}

// Password is never printed, logged or encoded.
type Password string

// String hides the password.
func (Password) String() string { return "[redacted]" }

// GoString hides the password.
func (p Password) GoString() string { return p.String() }

// LogValue hides the password.
func (p Password) LogValue() slog.Value { return slog.StringValue(p.String()) }

// MarshalText hides the password.
func (p Password) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// maxChallenges lets a proxy and a registrar each challenge one request, and a nonce go stale.
const maxChallenges = 4

// sentRequests holds the last request of each method on each leg, to be sent again with
// credentials. It is never encoded, since they hold tokens, and never changed, like its record.
type sentRequests map[sentKey]sentRequest

type sentKey struct {
	leg    mcptt.LegID
	method mcptt.Method
}

type sentRequest struct {
	// req is as the engine made it. It is nil once cancelled, and must then not be sent again.
	req        *mcptt.Request
	answers    []challengeAnswer
	challenges int
}

type challengeAnswer struct {
	realm string
	field mcptt.Field
}

// after returns the requests as they stand after a Decision. It gives an ACK the credentials of its INVITE.
func (s sentRequests) after(d *mcptt.Decision) sentRequests {
	next := sentRequests{}
	maps.Copy(next, s)
	for i, out := range d.Send {
		invite := sentKey{out.Leg, mcptt.MethodInvite}
		switch req := out.Request; {
		case req == nil:
		case req.Method == mcptt.MethodAck:
			d.Send[i].Request = withAnswers(req, next[invite].answers)
		case req.Method == mcptt.MethodCancel:
			next[invite] = sentRequest{answers: next[invite].answers}
		case responseMatters(req.Method):
			next[sentKey{out.Leg, req.Method}] = sentRequest{req: req}
		}
	}
	maps.DeleteFunc(next, func(key sentKey, _ sentRequest) bool { return slices.Contains(d.Closed, key.leg) })
	return next
}

func withAnswers(req *mcptt.Request, answers []challengeAnswer) *mcptt.Request {
	out := *req
	out.Header = slices.Clip(out.Header)
	for _, a := range answers {
		out.Header = append(out.Header, a.field)
	}
	return &out
}

func isChallenge(resp *mcptt.Response) bool {
	return resp != nil && (resp.Status == mcptt.StatusUnauthorized || resp.Status == mcptt.StatusProxyAuthenticationRequired)
}

// onChallenge sends a request again with credentials, unseen by the engine. If it cannot, the
// engine takes the challenge as a refusal.
func (t *turn) onChallenge(ev mcptt.Event) error {
	c, key := t.before.call.(clientCall), sentKey{ev.Leg, ev.Response.Method}
	sent, kept := c.sent[key]
	if !kept { // it was sent before the client was restored, so the password is not at fault
		ev.Response = &mcptt.Response{Status: mcptt.StatusRequestTimeout, Method: key.method}
	}
	if sent.req == nil || sent.challenges == maxChallenges || !sent.answer(ev.Response, t.n.credentials, t.env.IDs) {
		return t.stepEngine(ev)
	}
	c.sent = maps.Clone(c.sent)
	c.sent[key] = sent
	t.after.call = c
	t.result.Decision = mcptt.Decision{Action: mcptt.Forward, Clause: engine.RFC3261, Step: "22.2", Leg: ev.Leg}
	return t.send(mcptt.Outgoing{Leg: ev.Leg, Request: withAnswers(sent.req, sent.answers)})
}

// answer takes the first challenge of each realm that it can. A realm that challenges again has
// refused the password, unless it says that its nonce was stale.
func (s *sentRequest) answer(resp *mcptt.Response, with Credentials, ids mcptt.IDSource) bool {
	var fresh []challengeAnswer
	for _, f := range resp.Header {
		name := "Authorization"
		if f.Is("Proxy-Authenticate") {
			name = "Proxy-Authorization"
		} else if !f.Is("WWW-Authenticate") {
			continue
		}
		challenge, err := digest.ParseChallenge(f.Value)
		if err != nil || with.Realm != "" && with.Realm != challenge.Realm {
			continue
		}
		same := func(a challengeAnswer) bool { return a.realm == challenge.Realm && a.field.Name == name }
		if slices.ContainsFunc(fresh, same) || slices.ContainsFunc(s.answers, same) && !challenge.Stale {
			continue
		}
		answer, err := digest.Digest(challenge, digest.Options{
			Method: string(s.req.Method), URI: string(s.req.URI), Username: with.Username, Password: string(with.Password),
			Count: 1, Cnonce: ids.NewID(), GetBody: s.body,
		})
		if err == nil && sipsyntax.OneLine(answer.String()) {
			fresh = append(fresh, challengeAnswer{challenge.Realm, mcptt.Field{Name: name, Value: answer.String()}})
			s.answers = slices.DeleteFunc(slices.Clone(s.answers), same)
		}
	}
	s.answers, s.challenges = append(slices.Clip(s.answers), fresh...), s.challenges+1
	return len(fresh) > 0
}

func (s *sentRequest) body() (io.ReadCloser, error) {
	return io.NopCloser(strings.NewReader(string(s.req.Body.AppendTo(nil)))), nil
}
