// Package conference is a group call as its focus sees it: who is in it, who is invited, how urgent
// it is and who subscribes to it. The controlling and the non-controlling function both run on it,
// because a call passes from one to the other and back with its legs.
//
// A role hands over its procedures as a [Role]. An event goes to one of them or to its leg, and
// afterEveryEvent follows. A State also tells the group of its emergencies and alerts, with or without
// a call: see [Ledger]. The steps that both roles list are the methods of [UserInvite] and [Wait].
//
// The clauses that are cited here are second-hand, but for the steps of 10.1.1.4.5.1. A comment
// marks what is our own choice.
package conference

import (
	"time"

	"github.com/mcptt-go/engines/internal/pmap"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// State is a group's call.
//
// What it points to is never changed, so a copy is a snapshot: a refusal or a failure is undone by
// dropping the copy that the event changed. LastLeg only grows, also from one call of the group to
// the next, so that a late message for a closed leg cannot reach a new one.
type State struct {
	ID      mcptt.CallID `json:"id,omitempty"`
	LastLeg mcptt.LegID  `json:"last_leg,omitempty"`
	// Parties also holds the legs that we have hung up, of this call or the one before, until they close.
	Parties pmap.Map[mcptt.LegID, *Party] `json:"parties,omitzero"`
	Session `json:"session,omitzero"`
	News    Ledger `json:"news,omitzero"`
}

// Session is the part of a State that ends with the call's release. It is zero when there is no call.
//
// Users, Peers and the counters are an index of the seats in State.Parties, kept so that one answer
// need not walk a call of thousands. A party with a seat is in exactly one of Users and Peers. Each
// peer and each user, however many devices they have here, counts in exactly one of Invited and
// Present. That must stay true, because the participant limit, the caller's wait and the release go
// by the counters alone: a caller's own second radio is not an answer.
type Session struct {
	Identity mcptt.SessionID `json:"identity"`
	// Service is the identity that we assert to users.
	Service   mcptt.URI         `json:"service"`
	Group     mcptt.GroupID     `json:"group"`
	Type      mcptt.SessionType `json:"type"`
	Broadcast bool              `json:"broadcast,omitempty"`
	Initiator mcptt.UserID      `json:"initiator,omitempty"`
	// InitiatorClient is the device with which Initiator started the call.
	InitiatorClient mcptt.ClientID `json:"initiator_client,omitempty"`

	// MaxUsers and MaxDuration are from the group document. Limit is TNG2 or TNG3, if one runs.
	MaxUsers    int             `json:"max_users,omitempty"`
	MaxDuration time.Duration   `json:"max_duration,omitempty"`
	Limit       mcptt.TimerName `json:"limit,omitempty"`

	// Reviewing says that timerReview runs.
	Reviewing bool `json:"reviewing,omitempty"`

	// Users has the legs of each user who has a seat, and Leavers the devices that have left or
	// declined the call, both under the user's Key.
	Users   pmap.Map[string, userLegs] `json:"users,omitzero"`
	Leavers pmap.Map[string, []Device] `json:"leavers,omitzero"`
	// Peers are the legs to other functions: the partner, or those of constituent groups.
	Peers []mcptt.LegID `json:"peers,omitempty"`
	// Invited counts those who have nothing but open invitations. Present counts the others, and
	// UsersPresent those of them that are not peers.
	Invited      int `json:"invited,omitempty"`
	Present      int `json:"present,omitempty"`
	UsersPresent int `json:"users_present,omitempty"`

	Setup   Setup   `json:"setup,omitzero"`
	Alarms  alarms  `json:"alarms,omitempty"`
	Urgency Urgency `json:"urgency,omitzero"`
	Partner Partner `json:"partner,omitzero"`
	Floor   Floor   `json:"floor,omitzero"`

	Subscriptions pmap.Map[mcptt.LegID, subscription] `json:"subscriptions,omitzero"`
	Watches       pmap.Map[mcptt.LegID, watch]        `json:"watches,omitzero"`
}

// Partner is the other system's controlling function, while it controls the call.
type Partner struct {
	Leg      mcptt.LegID `json:"leg"`
	Function mcptt.URI   `json:"function,omitempty"`
	// Group is the partner's temporary group, if it named one.
	Group mcptt.GroupID `json:"group,omitempty"`
	// Caller is the user whose call the partner brought.
	Caller mcptt.UserID `json:"caller,omitempty"`
	// Initiated says that there was no call before the partner's.
	Initiated bool `json:"initiated,omitempty"`
	// Speaker had the floor when the partner joined, and has yet to be reported.
	Speaker *mime.FloorRequest `json:"speaker,omitempty"`
}

// Party is an INVITE dialog with a user or a peer.
//
// A Party in State.Parties is never changed, since earlier States point to it too: take a copy
// with Focus.Party and keep it with Focus.Put. A device has at most one party with a seat, so that
// nobody is heard on two legs. Function is set exactly for a peer.
type Party struct {
	engine.Leg
	Seat Seat `json:"seat,omitempty"`
	Device
	Alias mcptt.URI `json:"alias,omitempty"`
	// HeldAlias is set if our own records showed Alias as the user's, so that we can tell when it is not.
	HeldAlias engine.HeldAlias `json:"held_alias,omitzero"`
	// Listed says that a document of ours had the user, and Joiner that they came in by the right to join.
	Listed bool `json:"listed,omitempty"`
	Joiner bool `json:"joiner,omitempty"`
	// Affiliates is the implicit affiliation to store with our 200, so that a call that fails leaves none.
	Affiliates *mcptt.Affiliation `json:"affiliates,omitempty"`
	// Leased says that no log-on that we know of bounds that affiliation, so the call renews it.
	Leased bool `json:"leased,omitempty"`
	// Required is an invitation that the call waits for.
	Required bool `json:"required,omitempty"`
	// NoFloor turns down the implicit floor request of the first offer.
	NoFloor bool `json:"no_floor,omitempty"`
	// PendingInfo is the body of the INFO that follows the next ACK (warning 149).
	PendingInfo *mime.Info `json:"owed,omitempty"`
	// Missed is the last change of priority, if its re-INVITE did not reach the party.
	Missed *mime.Info `json:"missed,omitempty"`

	// Function is the identity of a peer, and Constituent the group that we invited through it.
	Function    mcptt.URI     `json:"function,omitempty"`
	Constituent mcptt.GroupID `json:"constituent,omitempty"`
	// Watched says that we have subscribed to the peer's conference events, which we try once.
	// Rewatched counts the further tries of a chat call that has no other way to know who is there.
	Watched   bool `json:"watched,omitempty"`
	Rewatched int  `json:"rewatched,omitempty"`
}

func (p *Party) isPeer() bool { return p.Function != "" }

// Live reports whether there is a call that has not been released.
func (s *State) Live() bool { return s.Identity != "" }

// Ended reports whether the call is released, its last leg closed and its last news told.
func (s State) Ended() bool { return !s.Live() && s.Parties.Len() == 0 && s.News.Group == "" }

// Participants returns the users who are connected, each once, in the order of their legs.
func (s State) Participants() []mcptt.UserID {
	var users []mcptt.UserID
	for _, p := range s.Parties.All() {
		if p.Seat == seatJoined && !p.isPeer() && s.joined(p.User.Key()) == p {
			users = append(users, p.User)
		}
	}
	return users
}
