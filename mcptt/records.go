package mcptt

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"time"
)

// Record is something that changes at run time: one of the types below. Each says which
// fields are its key. One whose Expires has passed counts as absent; a zero Expires never passes.
//
// Later releases may add types, which are written only for a host that turns their feature on.
// A store returns an error for one that it does not know. They may also add fields: a store that
// keeps records whole, as JSON for instance, gets what those are for, and any other goes on as before.
type Record interface {
	// Expiry returns the Expires field.
	Expiry() time.Time
	record()
}

// Op is what an Update does.
type Op string

// The operations.
const (
	// Put creates the record, or replaces the one with its key.
	Put Op = "put"
	// Delete removes the record with this key, if there is one.
	Delete Op = "delete"
	// Take is Delete for a record that may be used only once: if it is gone, the whole
	// Decision must not be carried out.
	Take Op = "take"
)

// Update is one write to a store. Engines read stores directly, but write only through a Decision.
type Update struct {
	Op     Op
	Record Record
}

// Binding ties a public user identity to an authorised user (clause 7.3): it is one device's
// log-on. Key: Public.
type Binding struct {
	Public PublicID `json:"public"`
	User   UserID   `json:"user"`
	Client ClientID `json:"client,omitempty"`
	// Since is when it was made. A client with several bindings is reached at its newest.
	Since   time.Time `json:"since,omitzero"`
	Expires time.Time `json:"expires,omitzero"`
	// Restarts counts how often the client has since authorised itself as if for the first time,
	// which suggests that it has forgotten its dialogs.
	Restarts int `json:"restarts,omitempty"`
	// Registration is the Call-ID of the client's REGISTER, which changes when it restarts.
	Registration SIPCallID `json:"registration,omitempty"`
	// Key is the device's CSK, where the server has an Edge. A store that drops it serves no such server.
	Key StoredKey `json:"key,omitempty"`
}

// StoredKey is a key that is wrapped under another, which only the servers have.
type StoredKey string

// DeviceID names one user on one device. It is a URI of a scheme of its own.
type DeviceID string

// Device returns the device that is bound: the user's client, or else the public identity.
func (r Binding) Device() DeviceID {
	device := "client " + strings.ToLower(string(r.Client))
	if r.Client == "" {
		device = "public " + r.Public.Key()
	}
	sum := sha256.Sum256([]byte(r.User.Key() + "\x00" + device))
	return DeviceID("device:" + hex.EncodeToString(sum[:16]))
}

// Settings are the service settings that a user's client has published. Key: User.
//
// A publication is stored twice: under the user, where the next device's replaces it, and with
// its Device in the place of User, so that every store can keep one for each device.
type Settings struct {
	User       UserID     `json:"user"`
	AnswerMode AnswerMode `json:"answer_mode"`
	Expires    time.Time  `json:"expires,omitzero"`
	// Device published them. Without one, they hold for all the user's devices.
	Device DeviceID `json:"device,omitempty"`
}

// Affiliation says that a user's client takes part in a group (clause 9.2). Key: Group, User, Client.
type Affiliation struct {
	Group   GroupID   `json:"group"`
	User    UserID    `json:"user"`
	Client  ClientID  `json:"client,omitempty"`
	Expires time.Time `json:"expires,omitzero"`
	// Since is when the client affiliated, or last restarted. A device that has left the group's
	// call is invited to it again once this has changed.
	Since time.Time `json:"since,omitzero"`
	// Pending says that the group is one of [RemoteGroups], and its owner has yet to agree.
	Pending bool `json:"pending,omitempty"`
}

// Activation says that a user holds a functional alias (clause 9A). Key: Alias, User.
type Activation struct {
	Alias   AliasID   `json:"alias"`
	User    UserID    `json:"user"`
	Expires time.Time `json:"expires,omitzero"`
}

// PrivateEmergency says that two users are in an emergency private call. Key: Caller, Callee, Call.
type PrivateEmergency struct {
	// Caller raised the emergency.
	Caller  UserID    `json:"caller"`
	Callee  UserID    `json:"callee"`
	Call    CallID    `json:"call"`
	Expires time.Time `json:"expires,omitzero"`
}

// GroupEmergency says that a group is in an emergency, which can outlast its call. Key: Group.
//
// With the group's [GroupID.Alerts] in the place of Group, it instead holds the emergency alerts
// that stand there.
type GroupEmergency struct {
	Group GroupID `json:"group"`
	// By raised the emergency.
	By      UserID    `json:"by"`
	Expires time.Time `json:"expires,omitzero"`
	// Details are the library's own account of all who raised it, with their locations.
	Details string `json:"details,omitempty"`
}

// RedirectionKind tells a transfer from a forwarding.
type RedirectionKind string

// The kinds of Redirection.
const (
	Transferred RedirectionKind = "transfer"
	Forwarded   RedirectionKind = "forwarding"
)

// Redirection entitles User to one transferred or forwarded call to Target. Key: Kind, User, Target.
type Redirection struct {
	Kind    RedirectionKind `json:"kind"`
	User    UserID          `json:"user"`
	Target  UserID          `json:"target"`
	Expires time.Time       `json:"expires,omitzero"`
}

// SessionKind says what a session identity stands for.
type SessionKind string

// The kinds of Session.
const (
	// GroupCallSession is a group call at its controlling or non-controlling function.
	GroupCallSession SessionKind = "group-call"
	// MappedSession is a participating function's own name for a group call.
	MappedSession SessionKind = "mapped"
	// PreEstablished is a user's pre-established session.
	PreEstablished SessionKind = "pre-established"
)

// Session says what a session identity that we handed out stands for. Key: Identity.
type Session struct {
	Identity SessionID   `json:"identity"`
	Kind     SessionKind `json:"kind"`
	// Call takes the requests to this identity. A mapped session has none.
	Call CallID `json:"call,omitempty"`
	// User owns a pre-established session, on the device that Public reaches.
	User   UserID   `json:"user,omitempty"`
	Public PublicID `json:"public,omitempty"`
	Group  GroupID  `json:"group,omitempty"`
	// Focus is the identity that a mapped session has at the controlling function.
	Focus   SessionID `json:"focus,omitempty"`
	Expires time.Time `json:"expires,omitzero"`
	// Since is when a pre-established session was set up.
	Since time.Time `json:"since,omitzero"`
}

// Participation says that a user is in a group call, and counts toward N6. Key: User, Call.
//
// With the user's [UserID.AllCalls] in the place of User, it instead leads to any call,
// pre-established session or subscription that their participating function holds, so that a
// [Change] can find it. Only such a record has Public and Peer, and it has a Group from a group call's first INVITE on.
type Participation struct {
	User    UserID    `json:"user"`
	Call    CallID    `json:"call"`
	Group   GroupID   `json:"group"`
	Expires time.Time `json:"expires,omitzero"`
	// Public reaches the device.
	Public PublicID `json:"public,omitempty"`
	// Peer is set while the device is in a private call: it is the other user.
	Peer UserID `json:"peer,omitempty"`
	// Through is set while the device is known to have a call of Group that a constituent brought: it is that constituent.
	Through GroupID `json:"through,omitempty"`
}

// Expiry implements Record.
func (r Binding) Expiry() time.Time { return r.Expires }
func (Binding) record()             {}

// Expiry implements Record.
func (r Settings) Expiry() time.Time { return r.Expires }
func (Settings) record()             {}

// Expiry implements Record.
func (r Affiliation) Expiry() time.Time { return r.Expires }
func (Affiliation) record()             {}

// Expiry implements Record.
func (r Activation) Expiry() time.Time { return r.Expires }
func (Activation) record()             {}

// Expiry implements Record.
func (r PrivateEmergency) Expiry() time.Time { return r.Expires }
func (PrivateEmergency) record()             {}

// Expiry implements Record.
func (r GroupEmergency) Expiry() time.Time { return r.Expires }
func (GroupEmergency) record()             {}

// Expiry implements Record.
func (r Redirection) Expiry() time.Time { return r.Expires }
func (Redirection) record()             {}

// Expiry implements Record.
func (r Session) Expiry() time.Time { return r.Expires }
func (Session) record()             {}

// Expiry implements Record.
func (r Participation) Expiry() time.Time { return r.Expires }
func (Participation) record()             {}
