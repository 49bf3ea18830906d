package mime

import "log/slog"

// Info is the mcptt-info body (TS 24.379 annex F.1). A zero field is an absent element.
// A copy shares its slices with the original: replace them, never change them in place.
type Info struct {
	AccessToken     Token       // mcptt-access-token
	SessionType     SessionType // session-type
	RequestURI      URI         // mcptt-request-uri
	CallingUser     URI         // mcptt-calling-user-id
	CalledParty     URI         // mcptt-called-party-id
	CallingGroup    URI         // mcptt-calling-group-id
	AssociatedGroup URI         // associated-group-id
	OriginatedBy    URI         // originated-by

	Required      Flag // required
	Emergency     Flag // emergency-ind
	Alert         Flag // alert-ind
	ImminentPeril Flag // imminentperil-ind
	Broadcast     Flag // broadcast-ind
	AlertReceived Flag // alert-ind-rcvd

	EmergencyReceived       Flag // emergency-ind-rcvd
	CallToAlias             Flag // call-to-functional-alias-ind
	Transfer                Flag // call-transfer-ind
	Forwarding              Flag // call-forwarding-ind
	ForwardingTargetIsAlias Flag // forwarding-target-is-functional-alias

	Organisation string     // mc-org
	FloorState   FloorState // floor-state
	ClientID     ClientID   // mcptt-client-id
	GroupKeys    *Extension // MKFC-GKTPs

	CallingAlias URI // functional-alias-URI
	CalledAlias  URI // called-functional-alias-URI

	// The two forwarding lists are nil when absent, and empty when the element is.
	ForwardedImmediately     []URI            // forwarding-immediate-list
	ForwardedOtherwise       []URI            // forwarding-other-list
	ForwardingReason         ForwardingReason // forwarding-reason
	ForwardingSequence       int              // forwarding-sequence-number
	ForwardedBy              URI              // forwarded-by-mcptt-id
	ForwardedByAlias         URI              // forwarded-by-functional-alias
	ForwardingTarget         URI              // forwarding-target-id
	ForwardingOriginalTarget URI              // forwarding-target-orig-id

	// Here, and in ForwardingReason, a value that the schema does not list is neither read nor written.
	RequestType       RequestType   // request-type
	ResponseType      ResponseType  // response-type
	TransferOutcome   Outcome       // transfer-call-outcome
	ForwardingOutcome Outcome       // forwarding-call-outcome
	ReleaseReason     ReleaseReason // release-reason
	AmbientType       AmbientType   // ambient-listening-type

	// Encrypted names the elements that came encrypted. Their fields stay empty and the cipher
	// text is not kept: where the schema allows, they are written as encrypted and empty.
	Encrypted []ElementName
	// Extensions holds the elements that have no field above.
	Extensions []Extension
}

// LogValue describes the call without its token and keys.
func (i Info) LogValue() slog.Value {
	return slog.GroupValue(
		slog.String("session_type", string(i.SessionType)),
		slog.String("request_uri", string(i.RequestURI)),
		slog.String("calling_user", string(i.CallingUser)),
		slog.String("calling_group", string(i.CallingGroup)),
		slog.Bool("emergency", i.Emergency.IsTrue()),
	)
}

// ElementName is the local name of an XML element, such as "mcptt-request-uri".
type ElementName string

// SessionType is the kind of call. The schema allows any text, so other values do arrive.
type SessionType string

// The session types.
const (
	Private          SessionType = "private"
	FirstToAnswer    SessionType = "first-to-answer"
	AmbientListening SessionType = "ambient-listening"
	Prearranged      SessionType = "prearranged"
	Chat             SessionType = "chat"
)

// FloorState says whether somebody is speaking. The schema allows any text.
type FloorState string

// The floor states. Their spelling is second-hand.
const (
	FloorIdle  FloorState = "floor-idle"
	FloorTaken FloorState = "floor-taken"
)

// ForwardingReason says why a private call is forwarded.
type ForwardingReason string

// The forwarding reasons.
const (
	ForwardImmediate   ForwardingReason = "immediate"
	ForwardNoAnswer    ForwardingReason = "no-answer"
	ForwardManualInput ForwardingReason = "manual-input"
)

// RequestType says what a MESSAGE or SUBSCRIBE asks for.
type RequestType string

// The request types.
const (
	TransferRequest          RequestType = "transfer-private-call-request"
	ForwardRequest           RequestType = "forward-private-call-request"
	AliasStatusRequest       RequestType = "functional-alias-status-determination"
	callBackRequest          RequestType = "private-call-call-back-request"
	callBackCancelRequest    RequestType = "private-call-call-back-cancel-request"
	groupSelectionRequest    RequestType = "group-selection-change-request"
	remoteGroupCallRequest   RequestType = "remotely-initiated-group-call-request"
	remotePrivateCallRequest RequestType = "remotely-initiated-private-call-request"
	forwardSettingsRequest   RequestType = "forward-private-call-settings-request"
	forwardSettingsResponse  RequestType = "forward-private-call-settings-response" // a request type in the schema
	aliasGroupBindingRequest RequestType = "fa-group-binding-req"
)

// ResponseType says what a MESSAGE answers.
type ResponseType string

// The response types.
const (
	TransferResponse          ResponseType = "transfer-private-call-response"
	ForwardResponse           ResponseType = "forward-private-call-response"
	callBackResponse          ResponseType = "private-call-call-back-response"
	callBackCancelResponse    ResponseType = "private-call-call-back-cancel-response"
	groupSelectionResponse    ResponseType = "group-selection-change-response"
	remoteGroupCallResponse   ResponseType = "remotely-initiated-group-call-response"
	remotePrivateCallResponse ResponseType = "remotely-initiated-private-call-response"
)

// Outcome is the result of a transfer or of forwarding.
type Outcome string

// The outcomes.
const (
	Success Outcome = "success"
	Failure Outcome = "fail"
)

// ReleaseReason says why a call was released.
type ReleaseReason string

// The release reasons.
const (
	NotSelected             ReleaseReason = "not selected for call"
	KeyAuthenticationFailed ReleaseReason = "authentication of the MIKEY-SAKE I_MESSAGE failed" // spelt so on the wire (reading 28)
	PrivateCallExpiry       ReleaseReason = "private-call-expiry"
	AdministratorAction     ReleaseReason = "administrator-action"
	CallForListenedTo       ReleaseReason = "call-request-for-listened-to-client"
	CallByListenedTo        ReleaseReason = "call-request-initiated-by-listened-to-client"
)

// AmbientType says which side started an ambient listening call.
type AmbientType string

// The kinds of ambient listening.
const (
	RemoteInitiated  AmbientType = "remote-init"
	LocallyInitiated AmbientType = "local-init"
)
