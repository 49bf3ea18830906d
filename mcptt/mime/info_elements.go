package mime

import (
	"strings"

	"github.com/mcptt-go/engines/internal/xmlscan"
)

const (
	infoSpace       = "urn:3gpp:ns:mcpttInfo:1.0"
	groupKeySpace   = "urn:3gpp:ns:mcpttGKTP:1.0"
	encryptionSpace = "http://www.w3.org/2001/04/xmlenc#"
	signatureSpace  = "http://www.w3.org/2000/09/xmldsig#"
)

// The elements inside which a value is wrapped.
const (
	uriWrapper     = "mcpttURI"
	stringWrapper  = "mcpttString"
	booleanWrapper = "mcpttBoolean"
)

// infoElement describes one element of the Release 17 schema, and names its field if it has
// one. An element without a field is checked all the same, and carried as an Extension.
type infoElement struct {
	name    string
	wrapper string
	read    valueReader
	closed  bool // read is an enumeration, which also filters what we write
	repeats bool

	text   func(*Info) *string
	flag   func(*Info) *Flag
	number func(*Info) *int
	list   func(*Info) *[]URI
	keys   bool
}

// The first paramsElements of infoElements are the children of mcptt-Params, in the schema's
// order. The rest belong in its anyExt; those with a field come first, up to fieldElements.
const (
	paramsElements = 18
	fieldElements  = 39
)

var infoElements = [...]infoElement{
	{name: "mcptt-access-token", wrapper: stringWrapper, read: anyText, text: func(i *Info) *string { return (*string)(&i.AccessToken) }},
	{name: "session-type", read: anyText, text: func(i *Info) *string { return (*string)(&i.SessionType) }},
	{name: "mcptt-request-uri", wrapper: uriWrapper, read: readURI, text: func(i *Info) *string { return (*string)(&i.RequestURI) }},
	{name: "mcptt-calling-user-id", wrapper: uriWrapper, read: readURI, text: func(i *Info) *string { return (*string)(&i.CallingUser) }},
	{name: "mcptt-called-party-id", wrapper: uriWrapper, read: readURI, text: func(i *Info) *string { return (*string)(&i.CalledParty) }},
	{name: "mcptt-calling-group-id", wrapper: uriWrapper, read: readURI, text: func(i *Info) *string { return (*string)(&i.CallingGroup) }},
	{name: "required", wrapper: booleanWrapper, read: readBoolean, flag: func(i *Info) *Flag { return &i.Required }},
	{name: "emergency-ind", wrapper: booleanWrapper, read: readBoolean, flag: func(i *Info) *Flag { return &i.Emergency }},
	{name: "alert-ind", wrapper: booleanWrapper, read: readBoolean, flag: func(i *Info) *Flag { return &i.Alert }},
	{name: "imminentperil-ind", wrapper: booleanWrapper, read: readBoolean, flag: func(i *Info) *Flag { return &i.ImminentPeril }},
	{name: "broadcast-ind", read: readBoolean, flag: func(i *Info) *Flag { return &i.Broadcast }},
	{name: "mc-org", read: anyText, text: func(i *Info) *string { return &i.Organisation }},
	{name: "floor-state", read: anyText, text: func(i *Info) *string { return (*string)(&i.FloorState) }},
	{name: "associated-group-id", read: readURI, text: func(i *Info) *string { return (*string)(&i.AssociatedGroup) }},
	{name: "originated-by", wrapper: uriWrapper, read: readURI, text: func(i *Info) *string { return (*string)(&i.OriginatedBy) }},
	{name: groupKeysName, keys: true},
	{name: "mcptt-client-id", wrapper: stringWrapper, read: anyText, text: func(i *Info) *string { return (*string)(&i.ClientID) }},
	{name: "alert-ind-rcvd", wrapper: booleanWrapper, read: readBoolean, flag: func(i *Info) *Flag { return &i.AlertReceived }},

	{name: "functional-alias-URI", wrapper: uriWrapper, read: readURI, text: func(i *Info) *string { return (*string)(&i.CallingAlias) }},
	{name: "called-functional-alias-URI", wrapper: uriWrapper, read: readURI, text: func(i *Info) *string { return (*string)(&i.CalledAlias) }},
	{name: "call-to-functional-alias-ind", read: readBoolean, flag: func(i *Info) *Flag { return &i.CallToAlias }},
	{name: "call-transfer-ind", read: readBoolean, flag: func(i *Info) *Flag { return &i.Transfer }},
	{name: "call-forwarding-ind", read: readBoolean, flag: func(i *Info) *Flag { return &i.Forwarding }},
	{name: "forwarding-immediate-list", list: func(i *Info) *[]URI { return &i.ForwardedImmediately }},
	{name: "forwarding-other-list", list: func(i *Info) *[]URI { return &i.ForwardedOtherwise }},
	{name: "forwarding-reason", read: readForwardingReason, closed: true, text: func(i *Info) *string { return (*string)(&i.ForwardingReason) }},
	{name: "forwarding-sequence-number", read: readCount, number: func(i *Info) *int { return &i.ForwardingSequence }},
	{name: "forwarded-by-mcptt-id", read: readURI, text: func(i *Info) *string { return (*string)(&i.ForwardedBy) }},
	{name: "forwarded-by-functional-alias", read: readURI, text: func(i *Info) *string { return (*string)(&i.ForwardedByAlias) }},
	{name: "forwarding-target-id", read: readURI, text: func(i *Info) *string { return (*string)(&i.ForwardingTarget) }},
	{name: "forwarding-target-orig-id", read: readURI, text: func(i *Info) *string { return (*string)(&i.ForwardingOriginalTarget) }},
	{name: "forwarding-target-is-functional-alias", read: readBoolean, flag: func(i *Info) *Flag { return &i.ForwardingTargetIsAlias }},
	{name: "request-type", read: readRequestType, closed: true, text: func(i *Info) *string { return (*string)(&i.RequestType) }},
	{name: "response-type", read: readResponseType, closed: true, text: func(i *Info) *string { return (*string)(&i.ResponseType) }},
	{name: "transfer-call-outcome", read: readOutcome, closed: true, text: func(i *Info) *string { return (*string)(&i.TransferOutcome) }},
	{name: "forwarding-call-outcome", read: readOutcome, closed: true, text: func(i *Info) *string { return (*string)(&i.ForwardingOutcome) }},
	{name: "release-reason", read: readReleaseReason, closed: true, text: func(i *Info) *string { return (*string)(&i.ReleaseReason) }},
	{name: "ambient-listening-type", read: readAmbientType, closed: true, text: func(i *Info) *string { return (*string)(&i.AmbientType) }},
	{name: "emergency-ind-rcvd", wrapper: booleanWrapper, read: readBoolean, flag: func(i *Info) *Flag { return &i.EmergencyReceived }},

	{name: "non-acknowledged-user", wrapper: uriWrapper, read: readURI, repeats: true},
	{name: "multiple-devices-ind", wrapper: booleanWrapper, read: readBoolean},
	{name: "selected-group-change-outcome", read: readOutcome},
	{name: "remotely-initiated-call-outcome", read: readOutcome},
	{name: "urgency-ind", read: oneOf("low", "normal", "high")},
	{name: "time-of-request", read: readDateTime},
	{name: "affiliation-required", read: readBoolean},
	{name: "notify-remote-user", read: readBoolean},
	{name: "emergency-alert-area-ind", read: readBoolean},
	{name: "group-geo-area-ind", read: readBoolean},
	{name: "binding-ind", read: readBoolean},
	{name: "transfer-announced-ind", read: readBoolean},
	{name: "user-requested-priority", read: readCount},
	{name: "binding-fa-uri", read: readURI},
	{name: "unbinding-fa-uri", read: readURI},
	{name: "replaces-header-value", read: anyText},
}

var (
	readForwardingReason = oneOf(ForwardImmediate, ForwardNoAnswer, ForwardManualInput)
	readOutcome          = oneOf(Success, Failure)
	readAmbientType      = oneOf(RemoteInitiated, LocallyInitiated)
	readReleaseReason    = oneOf(NotSelected, KeyAuthenticationFailed, PrivateCallExpiry, AdministratorAction,
		CallForListenedTo, CallByListenedTo)
	readRequestType = oneOf(TransferRequest, ForwardRequest, AliasStatusRequest, callBackRequest, callBackCancelRequest,
		groupSelectionRequest, remoteGroupCallRequest, remotePrivateCallRequest, forwardSettingsRequest,
		forwardSettingsResponse, aliasGroupBindingRequest)
	readResponseType = oneOf(TransferResponse, ForwardResponse, callBackResponse, callBackCancelResponse,
		groupSelectionResponse, remoteGroupCallResponse, remotePrivateCallResponse)
)

// infoIndex finds an element by name, or by the misspelling that a clause uses (readings 21 and 28).
var infoIndex = func() map[string]int {
	index := make(map[string]int)
	for i := range infoElements {
		index[infoElements[i].name] = i
	}
	index["forwarding-other-conditions-list"] = index["forwarding-other-list"]
	index["forwarding.reason"] = index["forwarding-reason"]
	return index
}()

// standardNames is in lower case, because some receivers ignore case.
var standardNames = func() map[string]bool {
	names := map[string]bool{"mcpttinfo": true, "mcptt-params": true}
	for name := range infoIndex {
		names[strings.ToLower(name)] = true
	}
	return names
}()

// hiddenInInfo reports whether an element must not travel as, or inside, an extension: nobody has
// checked it, yet a receiver might believe it or validate it. A signature would not survive our
// rewriting in any case.
func hiddenInInfo(name xmlscan.Name) bool {
	switch name.Space {
	case infoSpace, "":
		return standardNames[strings.ToLower(name.Local)]
	case groupKeySpace, encryptionSpace, signatureSpace:
		return true
	}
	return false
}

const groupKeysName = "MKFC-GKTPs"

// The group keys of TS 24.481.
var (
	groupKeySchema = schema{space: groupKeySpace, hidden: hiddenInInfo}
	groupKeyShape  = shape{
		name: "GKTP", repeats: true, read: readHex,
		attrs: []attrShape{{name: "id", read: anyText, required: true}, {name: "activationtime", read: readDateTime}},
	}
	groupKeysShape = shape{name: groupKeysName, anyExtFirst: true, children: []shape{
		groupKeyShape,
		{
			name: "on-network-regrouped-GKTPs", repeats: true, anyExtFirst: true, children: []shape{groupKeyShape},
			attrs: []attrShape{{name: "temporary-MCPTT-group-ID", read: readURI, required: true}},
		},
	}}
)
