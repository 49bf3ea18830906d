package xmlsec

import "github.com/mcptt-go/engines/mcptt/mime"

// secrecy is what confidentiality means for one element or attribute.
type secrecy uint8

const (
	public secrecy = iota
	// offered values are encrypted by us, and accepted either way: we are not sure that the standard lists them.
	offered
	// demanded values are refused in the clear.
	demanded
)

// sensitive lists the secrets of one type of body. It goes by local names alone, so that it covers
// whatever the decoders would read, in whichever namespace.
type sensitive struct {
	elements   map[string]secrecy
	attributes map[string]map[string]secrecy // by element
}

var sensitiveIn = map[mime.Type]sensitive{
	mime.TypeInfo: {elements: map[string]secrecy{
		"mcptt-access-token": demanded, "mcptt-request-uri": demanded, "mcptt-calling-user-id": demanded,
		"mcptt-called-party-id": demanded, "mcptt-calling-group-id": demanded, "mcptt-client-id": demanded,
		"originated-by": demanded, "associated-group-id": demanded, "location-of-functional-alias-URI": demanded,
		"emergency-ind": demanded, "alert-ind": demanded, "imminentperil-ind": demanded,
		"functional-alias-URI": offered, "called-functional-alias-URI": offered, "non-acknowledged-user": offered,
		// The schema has no encrypted form for these, as it has none for associated-group-id.
		"forwarded-by-mcptt-id": offered, "forwarded-by-functional-alias": offered, "forwarding-target-id": offered,
		"forwarding-target-orig-id": offered, "forwarding-immediate-list": offered, "forwarding-other-list": offered,
		"binding-fa-uri": offered, "unbinding-fa-uri": offered,
	}},
	mime.TypeLocation: {elements: map[string]secrecy{
		"CurrentServingEcgi": demanded, "NeighbouringEcgi": demanded, "MbmsSaId": demanded, "MbsfnArea": demanded,
		"CurrentServingNcgi": demanded, "CL_NeighbouringNcgi": demanded, "CL_5GMbsfsaArea": demanded, "CL_BearingAndSpeed": demanded,
		"longitude": demanded, "latitude": demanded, "altitude": demanded, "horizontalaccuracy": demanded, "verticalaccuracy": demanded,
	}},
	mime.TypeResourceList: {attributes: map[string]map[string]secrecy{"entry": {"uri": demanded}}},
	mime.TypePresence: {attributes: map[string]map[string]secrecy{
		"presence":        {"entity": demanded},
		"tuple":           {"id": offered},
		"affiliation":     {"group": demanded, "client": offered},
		"functionalAlias": {"functionalAliasID": demanded},
	}},
	mime.TypeConference: {
		elements: map[string]secrecy{"functional-alias": offered},
		attributes: map[string]map[string]secrecy{
			"conference-info": {"entity": offered}, "user": {"entity": demanded}, "endpoint": {"entity": offered},
		},
	},
	mime.TypeSettings: {attributes: map[string]map[string]secrecy{"entity": {"id": offered}}},
}
