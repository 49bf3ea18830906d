package mcptt

import (
	"context"
	"math"
	"time"

	"github.com/mcptt-go/engines/mcptt/mime"
)

// Policy settles what the standard leaves to the host. Its zero value is a sensible default.
type Policy struct {
	// SpeechCodec must be offered in every call; by default AMR-WB.
	SpeechCodec mime.Codec
	// SessionInterval is the session timer that we ask for (RFC 4028); by default 30 minutes.
	SessionInterval time.Duration
	// MinSessionInterval is the shortest that we accept; by default, and at least, 90 seconds.
	MinSessionInterval time.Duration
	// AnswerTimeout is how long an INVITE may wait for its final response; by default 3 minutes.
	AnswerTimeout time.Duration
	// RedirectionLifetime is how long a user has to follow a transfer or forwarding; by default a minute.
	RedirectionLifetime time.Duration

	// RefusePriorityWhenCongested stops emergency and imminent peril calls from passing congestion.
	RefusePriorityWhenCongested bool
	// RefusedPriorities are Resource-Priority values that the originating participating function
	// refuses on demand with 403 (11.1.1.3.1.1 step 1).
	RefusedPriorities []ResourcePriority
	// Callers, if set, can refuse any call beyond what the documents say: a private, first-to-answer or
	// ambient listening call at the controlling function (100), a group call at the participating
	// function (108, 109).
	Callers CallerPolicy

	// MediaBuffering says that the media plane can hold speech until the callee is connected,
	// so that a caller may be answered as Unconfirmed.
	MediaBuffering bool
	// OnDemandOnly stops calls from being delivered over pre-established sessions.
	OnDemandOnly bool
	// EarlyProgress makes a non-controlling function send 183 at once (10.1.1.5.2.2 step 11).
	EarlyProgress bool
	// ReleaseWithInitiator ends a prearranged call when its initiator leaves.
	ReleaseWithInitiator bool
	// FullCalls says for whom a group call that has its maximum of participants makes room.
	FullCalls FullCallPolicy
	// StrictAffiliationLimit holds a priority call or alert to the user's limit of affiliations (N2) too.
	StrictAffiliationLimit bool
	// MaxSubscriptions bounds the conference subscriptions of one call; by default 1,000.
	MaxSubscriptions int
	// MaxDeviceSubscriptions bounds one device's subscriptions to affiliations, aliases and
	// settings; by default 256.
	MaxDeviceSubscriptions int
	// RemoteAffiliationCheck is how often the owner of a remote group is asked whether it still has
	// a user, and so how long its restart can go unnoticed; by default 5 minutes.
	RemoteAffiliationCheck time.Duration
}

// FullCallPolicy says who may take a participant's place in a full group call. The one to leave is
// the lowest by what they have raised and then by <user-priority>, and never has an emergency or an alert.
type FullCallPolicy string

// The policies.
const (
	// RoomForCallsForHelp makes room for an authorised emergency or imminent peril call.
	RoomForCallsForHelp FullCallPolicy = ""
	// RoomByUserPriority also makes room for any member with a higher <user-priority>.
	RoomByUserPriority FullCallPolicy = "user-priority"
	// RoomForNobody refuses every newcomer with warning 122.
	RoomForNobody FullCallPolicy = "nobody"
)

// CallerPolicy is a host's own rule on who may call. [RequestOf] gives it the request.
type CallerPolicy interface {
	MayCall(ctx context.Context, call CallAttempt) (bool, error)
}

type requestKey struct{}

// WithRequest returns a context for [RequestOf]. The engines call it; a test of a CallerPolicy can too.
func WithRequest(ctx context.Context, req *Request) context.Context {
	return context.WithValue(ctx, requestKey{}, req)
}

// RequestOf returns the request that a [CallerPolicy] is asked about, or nil for another context.
// It is a whole copy, so a change to it reaches no engine.
func RequestOf(ctx context.Context) *Request {
	req, _ := ctx.Value(requestKey{}).(*Request)
	if req == nil {
		return nil
	}
	header, body := req.Encode()
	const most = math.MaxInt32 // the request has passed its host's limits already
	return Limits{MessageBytes: most, HeaderFields: most, Body: mime.Limits{Parts: most, Depth: most, Entries: most}}.
		NewRequest(req.Method, req.URI, header, body)
}
