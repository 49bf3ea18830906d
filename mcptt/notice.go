package mcptt

import (
	"fmt"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt/mime"
)

// NoticeKind says what a client has to tell its user.
type NoticeKind string

// The life of a call. One that began with NoticeCalling or NoticeIncoming ends with exactly one
// NoticeFailed or NoticeEnded.
const (
	// NoticeCalling is a call that the client has placed.
	NoticeCalling NoticeKind = "calling"
	// NoticeProgress is a provisional response, with its Status, or with a Reason a request that waits for the log-on.
	NoticeProgress NoticeKind = "progress"
	// NoticeRedirected names, as Peer, the user behind the functional alias that was called.
	NoticeRedirected NoticeKind = "redirected"
	// NoticeIncoming is a call for the user.
	NoticeIncoming NoticeKind = "incoming"
	// NoticeRinging asks the user to answer or decline the call.
	NoticeRinging NoticeKind = "ringing"
	// NoticeEstablished says that speech can flow.
	NoticeEstablished NoticeKind = "established"
	// NoticeFailed ends a call that the client placed and that was refused, with Status and Warning.
	NoticeFailed NoticeKind = "failed"
	// NoticeEnded ends any other call.
	NoticeEnded NoticeKind = "ended"
)

// What can happen in and around a call.
const (
	// NoticeNotAuthorised says what the user may not do, with Reason and Needs.
	NoticeNotAuthorised NoticeKind = "not-authorised"
	// NoticeRequestFailed says that a change of priority, an alert, a transfer, a forwarding, a
	// subscription or the settings were refused, or that a change to a Group or Alias has no
	// confirmation. The call or log-on goes on.
	NoticeRequestFailed NoticeKind = "request-failed"
	// NoticePriority gives the new Priority of a call, or of a Group if Leg is zero.
	// Peer is who changed it, if that is known.
	NoticePriority NoticeKind = "priority"
	// NoticeAlert says whether the user's own emergency Alert now stands.
	NoticeAlert NoticeKind = "alert"
	// NoticeMemberAlert says whether the emergency Alert of Peer, a member of the Group, now stands.
	// One that comes with a call or a priority is in that notice instead. Either may be repeated.
	NoticeMemberAlert NoticeKind = "member-alert"
	// NoticeKey hands over the Key of a call as soon as it is made or verified. It is for the
	// media plane, not for display.
	NoticeKey NoticeKind = "key"
	// NoticeUnprotected says that a call goes on without the key that the client expected.
	NoticeUnprotected NoticeKind = "unprotected"
	// NoticeForwarded says that the call is placed because Peer forwarded the Previous one.
	NoticeForwarded NoticeKind = "forwarded"
	// NoticeTransferred says that the call is placed because Peer transferred the Previous one.
	NoticeTransferred NoticeKind = "transferred"
	// NoticeTransferOutcome gives the Outcome of a transfer that the user asked for.
	NoticeTransferOutcome NoticeKind = "transfer-outcome"
	// NoticeParticipants says, in Conference, who is in a group call, or what has changed.
	NoticeParticipants NoticeKind = "participants"
	// NoticeSessionOpened and NoticeSessionClosed are about the pre-established session.
	NoticeSessionOpened NoticeKind = "session-opened"
	NoticeSessionClosed NoticeKind = "session-closed"
)

// The log-on. One that has begun ends with exactly one NoticeLogOnFailed or NoticeLoggedOff.
const (
	// NoticeLoggedOn says that the user is authorised, or is so again after an interruption.
	NoticeLoggedOn NoticeKind = "logged-on"
	// NoticeReconnecting says that the server is out of reach, and when the client will Retry.
	NoticeReconnecting NoticeKind = "reconnecting"
	// NoticeLogOnFailed says that the log-on was refused for good, with Status and Warning.
	NoticeLogOnFailed NoticeKind = "log-on-failed"
	NoticeLoggedOff   NoticeKind = "logged-off"
)

// What the server notifies, whoever caused it. Peer and Client are set if it is about another user.
// Affiliations and aliases end with the log-on, without a notice each.
const (
	// NoticeAffiliated and NoticeDeaffiliated name the Group.
	NoticeAffiliated   NoticeKind = "affiliated"
	NoticeDeaffiliated NoticeKind = "deaffiliated"
	// NoticeAffiliationRefused says that a change for the Group was not made, with Status or Reason.
	NoticeAffiliationRefused NoticeKind = "affiliation-refused"
	// These three are the same for a functional Alias.
	NoticeAliasActivated   NoticeKind = "alias-activated"
	NoticeAliasDeactivated NoticeKind = "alias-deactivated"
	NoticeAliasRefused     NoticeKind = "alias-refused"
	// NoticeSettings gives the AnswerMode that the server has for a Client of the user.
	NoticeSettings NoticeKind = "settings"
	// NoticeWatching says that Peer's affiliations follow, and from then on each change.
	NoticeWatching NoticeKind = "watching"
)

// Notice is something that a client's user should see. Fields that do not apply are zero.
type Notice struct {
	Kind NoticeKind
	// Leg is the call that it is about, and Previous the call that this one takes the place of.
	Leg, Previous LegID

	Type    SessionType
	Session SessionID
	// Peer is the other user of a private call, or who invited the user to a group call.
	Peer      UserID
	PeerAlias AliasID
	Group     GroupID

	Priority Priority
	// Alert says that an emergency alert came with the call, and Location where its sender is.
	Alert       bool
	Location    *mime.Location
	Broadcast   bool
	AnswerState AnswerState

	// Organisation is that of an alert's sender, if the server names it.
	Organisation string

	// KeyID is not zero if the call is protected end to end. NoticeKey always has the Key.
	// NoticeEstablished repeats it, unless the client was encoded and decoded in between:
	// a key is never encoded.
	KeyID KeyID
	Key   *CallKey

	Status  Status
	Warning Warning
	Release mime.ReleaseReason
	Reason  string
	Needs   Element

	Outcome    mime.Outcome
	Conference *mime.Conference

	Alias      AliasID
	Client     ClientID
	AnswerMode AnswerMode
	Retry      time.Duration
}

// String gives the notice in one line, without keys or locations.
func (n Notice) String() string {
	words := []string{string(n.Kind)}
	add := func(present bool, format string, value any) {
		if present {
			words = append(words, fmt.Sprintf(format, value))
		}
	}
	add(n.Leg != 0, "#%d", n.Leg)
	for _, text := range [...]string{
		string(n.Priority), string(n.Type), string(n.Group), string(n.Peer), string(n.AnswerState), string(n.Outcome),
		string(n.Alias), string(n.Client), string(n.AnswerMode),
	} {
		if strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' }) {
			text = fmt.Sprintf("%+q", text) // a peer's text cannot forge a line of a log
		}
		add(text != "", "%s", text)
	}
	aboutAlert := n.Kind == NoticeAlert || n.Kind == NoticeMemberAlert
	add(!aboutAlert && n.Alert, "%s", "alert")
	add(aboutAlert && n.Alert, "%s", "stands")
	add(aboutAlert && !n.Alert, "%s", "does not stand")
	add(n.KeyID != 0, "%s", "keyed")
	add(n.Status != 0, "%d", n.Status)
	add(n.Warning != 0, "warning %d", int(n.Warning))
	add(n.Release != "", "%q", n.Release)
	add(n.Reason != "", "%q", n.Reason)
	add(n.Retry != 0, "retry in %s", n.Retry)
	return strings.Join(words, " ")
}
