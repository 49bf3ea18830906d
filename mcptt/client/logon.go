package client

import (
	"cmp"
	"math"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// Clause 7.2 is second-hand, so the steps of its tables have names.
const (
	clauseLogOn     mcptt.Clause = "7.2"
	clauseRegister  mcptt.Clause = "7.2.1"
	clauseAuthorise mcptt.Clause = "7.2.2"
	clauseSettings  mcptt.Clause = "7.2.3"
	clauseLogOff    mcptt.Clause = "7.2.1A"
)

const (
	// timerLogOn waits for a response, or else for the next round.
	timerLogOn      mcptt.TimerName = "log-on"
	defaultLifetime                 = 10 * time.Minute
)

// logOn keeps the user logged on by rounds: a REGISTER, then a PUBLISH of the settings. The first
// log-on, a renewal and the way back after a loss are all such a round.
//
// One request is under way at most, and its timer always runs, so that no state is a dead end.
type logOn struct {
	// ID is the leg of every REGISTER. They share a Call-ID, since a new one looks like a restart.
	ID     mcptt.LegID `json:"id"`
	Phase  LogOnPhase  `json:"phase"`
	Method LogOnMethod `json:"method,omitempty"`
	// Lifetime is in seconds.
	Lifetime uint32 `json:"lifetime"`
	// TokenInPublish is also set once a token in the REGISTER has not reached the server.
	TokenInPublish bool       `json:"token_in_publish,omitempty"`
	Token          tokenState `json:"token,omitempty"`

	Asked asked `json:"asked,omitzero"`
	// Registered and Published say that there may be something to remove at log-off.
	Registered bool      `json:"registered,omitempty"`
	Published  bool      `json:"published,omitempty"`
	ETag       string    `json:"etag,omitempty"`
	RenewAt    time.Time `json:"renew_at,omitzero"`
	// Forgotten says that the server has lost the log-on, and so all that rested on it.
	Forgotten bool `json:"forgotten,omitempty"`
	// Failures counts the attempts since the server last proved to be working.
	Failures int `json:"failures,omitempty"`
	// PutOff says that the last failure came with Retry-After.
	PutOff bool `json:"put_off,omitempty"`
}

// asked is the log-on's request that has no final response. Leg is zero if there is none.
type asked struct {
	Leg        mcptt.LegID      `json:"leg"`
	WithToken  bool             `json:"with_token,omitempty"`
	Removal    bool             `json:"removal,omitempty"`
	AnswerMode mcptt.AnswerMode `json:"answer_mode,omitempty"`
}

// tokenState allows one fresh token for each refusal.
type tokenState string

const (
	tokenRefused  tokenState = "refused"
	tokenReplaced tokenState = "replaced"
)

func (l *logOn) timer() mcptt.Timer { return mcptt.Timer{Name: timerLogOn, Leg: l.ID} }

func (s *state) phase() LogOnPhase {
	if s.LogOn == nil {
		return NotLoggedOn
	}
	return s.LogOn.Phase
}

// logOnSteps is 7.2: logging on.
var logOnSteps = engine.Steps[*loggingOn]{
	{Step: "command", Do: (*loggingOn).possible},
	{Step: "log-on", Do: (*loggingOn).begin},
	{Step: "watch", Do: (*loggingOn).watchOwnState},
	{Step: "send", Do: (*loggingOn).send},
}

// loggingOn is the user's request to log on.
type loggingOn struct {
	*run
	cmd LogOn
}

func (r *run) logOn(cmd LogOn) error {
	r.At(clauseLogOn, "")
	return follow(r, logOnSteps, &loggingOn{r, cmd})
}

func (o *loggingOn) possible(mcptt.Step) error {
	switch method := o.cmd.Method; {
	case o.s.LogOn != nil:
		return impossible("the client is %s", o.s.LogOn.Phase)
	case method != ByRegister && method != ByPublish && method != PublishOnly:
		return impossible("%q is not a way to log on", method)
	case o.cmd.Lifetime != 0 && o.cmd.Lifetime < time.Second:
		return impossible("a registration lasts a second or more")
	case o.env.Token == nil:
		return engine.Missing("Token")
	case o.env.ClientID == "":
		return engine.Missing("ClientID")
	case o.Env.IDs == nil:
		return engine.Missing("IDs")
	case o.Env.Clock == nil:
		return engine.Missing("Clock")
	}
	return required("Identities.Originating", o.Env.Identities.Originating)
}

func (o *loggingOn) begin(mcptt.Step) error {
	o.s.LoggedOff, o.s.LogOn = false, &logOn{
		ID: o.s.newLeg(), Phase: LoggingOn, Method: o.cmd.Method, TokenInPublish: o.cmd.Method != ByRegister,
		Lifetime: uint32(min(cmp.Or(o.cmd.Lifetime, defaultLifetime)/time.Second, math.MaxUint32)),
	}
	return nil
}

// watchOwnState prepares the subscriptions, which start once the user is authorised.
func (o *loggingOn) watchOwnState(mcptt.Step) error {
	for _, about := range [...]topic{topicGroups, topicAliases, topicSettings} {
		o.s.addWatch(about, "")
	}
	return nil
}

func (o *loggingOn) send(step mcptt.Step) error {
	o.Decide(mcptt.Forward, step)
	return o.beginRound(mcptt.Notice{})
}

// beginRound sends a round's first request. cause is reported if the host has no token for it.
func (r *run) beginRound(cause mcptt.Notice) error {
	l := r.s.LogOn
	if l.RenewAt = (time.Time{}); l.Method == PublishOnly {
		return r.withoutToken(r.publishSettings(), cause)
	}
	return r.withoutToken(r.register(), cause)
}

// answerMode is the user's setting.
func (r *run) answerMode() mcptt.AnswerMode {
	if cmp.Or(r.s.AnswerMode, r.env.AnswerMode) == mcptt.AnswerAuto {
		return mcptt.AnswerAuto
	}
	return mcptt.AnswerManual
}

func (r *run) changeSettings(cmd PublishSettings) error {
	if cmd.AnswerMode != mcptt.AnswerAuto && cmd.AnswerMode != mcptt.AnswerManual {
		return impossible("%q is not an answer mode", cmd.AnswerMode)
	}
	if r.s.AnswerMode = cmd.AnswerMode; r.s.phase() != LoggedOn || r.s.LogOn.Asked.Leg != 0 {
		r.At(clauseSettings, "later")
		return nil
	}
	return r.withoutToken(r.publishSettings(), mcptt.Notice{})
}

// needLogOn refuses a command that rests on a log-on.
func (r *run) needLogOn() error {
	if phase := r.s.phase(); phase == NotLoggedOn || phase == LoggingOff {
		return impossible("the client is not logged on")
	}
	return nil
}

// emit takes the steps of a request that a command, a timer or another procedure may cause. The
// Decision names its clause only if nothing else has decided.
func emit[P engine.Procedure](r *run, clause mcptt.Clause, steps engine.Steps[P], p P) error {
	d := &r.Decision
	action, outer, step := d.Action, d.Clause, d.Step
	r.At(clause, "")
	err := follow(r, steps, p)
	if outer != "" {
		d.Action, d.Clause, d.Step = action, outer, step
	}
	return err
}
