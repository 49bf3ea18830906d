package client

import (
	"cmp"
	"errors"
	"strconv"
	"strings"

	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// forEver is the Expires that MCPTT publishes and subscribes with.
const forEver = "4294967295"

// registerSteps is 7.2.1: a REGISTER with the token. Without it, it is 7.2.1AA.
var registerSteps = engine.Steps[*logOnRequest]{
	{Step: "target", Do: (*logOnRequest).addressRegistrar},
	{Step: "contact", Do: (*logOnRequest).addContact},
	{Step: "expires", Do: (*logOnRequest).askForLifetime},
	{Step: "token", Do: (*logOnRequest).addToken},
	{Step: "send", Do: (*logOnRequest).sendRegister},
}

// authoriseSteps is 7.2.2: a PUBLISH of the settings, with the token.
var authoriseSteps = engine.Steps[*logOnRequest]{
	{Step: "service", Do: (*logOnRequest).addressServer},
	{Step: "entity-tag", Do: (*logOnRequest).nameEarlierPublication},
	{Step: "token", Do: (*logOnRequest).addToken},
	{Step: "settings", Do: (*logOnRequest).addSettings},
	{Step: "send", Do: (*logOnRequest).sendPublish},
}

// settingsSteps is 7.2.3: a PUBLISH of the settings alone.
var settingsSteps = engine.Steps[*logOnRequest]{
	{Step: "service", Do: (*logOnRequest).addressServer},
	{Step: "entity-tag", Do: (*logOnRequest).nameEarlierPublication},
	{Step: "info", Do: (*logOnRequest).nameUser},
	{Step: "settings", Do: (*logOnRequest).addSettings},
	{Step: "send", Do: (*logOnRequest).sendPublish},
}

// logOnRequest is a REGISTER, or a PUBLISH of the settings, as the steps make it. Only the step
// that sends it changes the log-on, so a missing token leaves nothing half done.
type logOnRequest struct {
	*run
	asked asked
	req   mcptt.Request
}

func (r *run) register() error {
	return emit(r, clauseRegister, registerSteps, &logOnRequest{run: r, asked: asked{WithToken: r.s.LogOn.Method == ByRegister}})
}

// publishSettings always sends the settings, even to renew them: that costs little, and is
// right whatever the server remembers.
func (r *run) publishSettings() error {
	if r.s.LogOn.TokenInPublish {
		return emit(r, clauseAuthorise, authoriseSteps, &logOnRequest{run: r, asked: asked{WithToken: true}})
	}
	return emit(r, clauseSettings, settingsSteps, &logOnRequest{run: r})
}

// addressRegistrar names the domain of the public identity (RFC 3261 section 10.2).
func (q *logOnRequest) addressRegistrar(mcptt.Step) error {
	q.req.URI = q.env.Registrar
	scheme, rest, _ := strings.Cut(uri.Base(string(q.env.Public)), ":")
	if at := strings.LastIndexByte(rest, '@'); at >= 0 {
		q.req.URI = cmp.Or(q.req.URI, mcptt.URI(scheme+":"+rest[at+1:]))
	}
	q.add(q.preferredIdentity())
	return required("Registrar", q.req.URI)
}

func (q *logOnRequest) add(fields ...mcptt.Field) { q.req.Header = append(q.req.Header, fields...) }

func (q *logOnRequest) addContact(mcptt.Step) error {
	q.add(mcptt.Field{Name: "Contact", Value: q.env.contact()})
	return nil
}

func (q *logOnRequest) askForLifetime(mcptt.Step) error {
	q.add(expires(q.asked.Removal, strconv.FormatUint(uint64(q.s.LogOn.Lifetime), 10)))
	return nil
}

func expires(removal bool, otherwise string) mcptt.Field {
	if removal {
		otherwise = "0"
	}
	return mcptt.Field{Name: "Expires", Value: otherwise}
}

// noToken says that the host's source gave none. It ends an attempt, not the client's run.
type noToken struct{ error }

func (q *logOnRequest) addToken(mcptt.Step) error {
	if !q.asked.WithToken {
		return nil
	}
	if q.env.Token == nil {
		return engine.Missing("Token")
	}
	token, err := q.env.Token.Token(q.Ctx, q.s.LogOn.Token == tokenRefused)
	if err == nil && token == "" {
		err = mcptt.ErrNotFound
	}
	if err != nil {
		return noToken{err}
	}
	q.req.Body.Info = &mime.Info{AccessToken: token, ClientID: q.env.ClientID}
	return nil
}

// withoutToken deals with a request that was not sent for want of a token.
func (r *run) withoutToken(err error, cause mcptt.Notice) error {
	missing, is := errors.AsType[noToken](err)
	switch {
	case !is:
		return err
	case !errors.Is(missing.error, mcptt.ErrNotFound):
		cause.Reason = "the access token cannot be had just now" // the error itself may quote one
		return r.tryAgainLater(cause, 0)
	case cause.Status == 0:
		cause.Reason = "there is no access token"
	}
	return r.giveUpLogOn(cause)
}

func (q *logOnRequest) addressServer(mcptt.Step) error {
	q.req.URI = q.Env.Identities.Originating
	q.add(q.preferredIdentity(), engine.PreferredService, topicSettings.event(), expires(q.asked.Removal, forEver))
	return nil
}

func (q *logOnRequest) nameEarlierPublication(mcptt.Step) error {
	q.add(ifMatch(q.s.LogOn.ETag)...)
	return nil
}

func ifMatch(tag string) mcptt.Header {
	if tag == "" {
		return nil
	}
	return mcptt.Header{{Name: "SIP-If-Match", Value: tag}}
}

func (q *logOnRequest) nameUser(mcptt.Step) error {
	q.req.Body.Info = &mime.Info{RequestURI: mcptt.URI(q.env.User), ClientID: q.env.ClientID}
	return nil
}

func (q *logOnRequest) addSettings(mcptt.Step) error {
	q.asked.AnswerMode = q.answerMode()
	q.req.Body.Settings = &mime.Settings{Entities: []mime.SettingsEntity{{Client: q.env.ClientID, AnswerMode: q.asked.AnswerMode}}}
	return nil
}

func (q *logOnRequest) sendRegister(step mcptt.Step) error {
	return q.send(step, mcptt.MethodRegister, q.s.LogOn.ID)
}

func (q *logOnRequest) sendPublish(step mcptt.Step) error {
	q.s.LogOn.Published = true
	return q.send(step, mcptt.MethodPublish, q.s.newLeg())
}

func (q *logOnRequest) send(step mcptt.Step, method mcptt.Method, leg mcptt.LegID) error {
	l := q.s.LogOn
	q.req.Method, q.asked.Leg = method, leg
	if l.Asked = q.asked; l.Token == tokenRefused && q.asked.WithToken {
		l.Token = tokenReplaced
	}
	q.Send(leg, new(q.req))
	q.StartTimer(l.timer(), engine.TransactionTimeout)
	q.Decide(mcptt.Forward, step)
	return nil
}
