package mime

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func infoDoc(params string) string {
	return `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + params + "</mcptt-Params></mcpttinfo>"
}

func infoOf(t *testing.T, params string) *Info {
	t.Helper()
	return decoded(t, TypeInfo, infoDoc(params)).Info
}

func everyField() Info {
	return Info{
		AccessToken: "s3cret", SessionType: Private, RequestURI: "sip:request@a", CallingUser: "sip:calling@a",
		CalledParty: "sip:called@a", CallingGroup: "sip:group@a", AssociatedGroup: "sip:associated@a", OriginatedBy: "sip:origin@a",
		Required: True, Emergency: True, Alert: False, ImminentPeril: False, Broadcast: True, AlertReceived: False,
		CallToAlias: True, Transfer: False, Forwarding: True, ForwardingTargetIsAlias: False,
		Organisation: "Fire", FloorState: FloorTaken, ClientID: "urn:uuid:1", CallingAlias: "sip:chief@a", CalledAlias: "sip:deputy@a",
		ForwardedImmediately: []URI{"sip:one@a", "sip:two@a"}, ForwardedOtherwise: []URI{},
		ForwardingReason: ForwardNoAnswer, ForwardingSequence: 2, ForwardedBy: "sip:by@a", ForwardedByAlias: "sip:by-alias@a",
		ForwardingTarget: "sip:target@a", ForwardingOriginalTarget: "sip:original@a",
		RequestType: TransferRequest, ResponseType: ForwardResponse, TransferOutcome: Success, ForwardingOutcome: Failure,
		ReleaseReason: KeyAuthenticationFailed, AmbientType: RemoteInitiated,
	}
}

func TestEachElementFillsItsField(t *testing.T) {
	all := reflect.ValueOf(everyField())
	for field, element := range map[string]string{
		"AccessToken": "mcptt-access-token>s3cret", "SessionType": "session-type>private",
		"RequestURI": "mcptt-request-uri>sip:request@a", "CallingUser": "mcptt-calling-user-id>sip:calling@a",
		"CalledParty": "mcptt-called-party-id>sip:called@a", "CallingGroup": "mcptt-calling-group-id>sip:group@a",
		"AssociatedGroup": "associated-group-id>sip:associated@a", "OriginatedBy": "originated-by>sip:origin@a",
		"Required": "required>1", "Emergency": "emergency-ind>1", "Alert": "alert-ind>0", "ImminentPeril": "imminentperil-ind>0",
		"Broadcast": "broadcast-ind>1", "AlertReceived": "alert-ind-rcvd>0", "CallToAlias": "call-to-functional-alias-ind>1",
		"Transfer": "call-transfer-ind>0", "Forwarding": "call-forwarding-ind>1",
		"ForwardingTargetIsAlias": "forwarding-target-is-functional-alias>0", "Organisation": "mc-org>Fire",
		"FloorState": "floor-state>floor-taken", "ClientID": "mcptt-client-id>urn:uuid:1",
		"CallingAlias": "functional-alias-URI>sip:chief@a", "CalledAlias": "called-functional-alias-URI>sip:deputy@a",
		"ForwardedImmediately": "forwarding-immediate-list><entry><uri-entry>sip:one@a</uri-entry><display-name/></entry><anyExt/><entry>sip:two@a</entry>",
		"ForwardedOtherwise":   "forwarding-other-list>", "ForwardingReason": "forwarding-reason>no-answer",
		"ForwardingSequence": "forwarding-sequence-number>2", "ForwardedBy": "forwarded-by-mcptt-id>sip:by@a",
		"ForwardedByAlias": "forwarded-by-functional-alias>sip:by-alias@a", "ForwardingTarget": "forwarding-target-id>sip:target@a",
		"ForwardingOriginalTarget": "forwarding-target-orig-id>sip:original@a",
		"RequestType":              "request-type>transfer-private-call-request", "ResponseType": "response-type>forward-private-call-response",
		"TransferOutcome": "transfer-call-outcome>success", "ForwardingOutcome": "forwarding-call-outcome>fail",
		"ReleaseReason": "release-reason>authentication of the MIKEY-SAKE I_MESSAGE failed", "AmbientType": "ambient-listening-type>remote-init",
	} {
		var want Info
		reflect.ValueOf(&want).Elem().FieldByName(field).Set(all.FieldByName(field))
		name, _, _ := strings.Cut(element, ">")
		assert.Equal(t, &want, infoOf(t, "<"+element+"</"+name+">"), field)
	}
}

func TestInfoFormsReadAsTheCleanOne(t *testing.T) {
	const (
		org       = "<mc-org>Genève</mc-org>"
		user      = `<mcptt-calling-user-id type="Normal"><mcpttURI>sip:a@b</mcpttURI></mcptt-calling-user-id>`
		emergency = `<emergency-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></emergency-ind>`
		group     = "<associated-group-id>sip:g@b</associated-group-id>"
		anyExt    = "<anyExt><call-transfer-ind>false</call-transfer-ind></anyExt>"
	)
	want := &Info{CallingUser: "sip:a@b", Emergency: True, Organisation: "Genève", AssociatedGroup: "sip:g@b", Transfer: False}
	clean := infoDoc(user + emergency + org + group + anyExt)
	require.Equal(t, `<?xml version="1.0" encoding="UTF-8"?>`+clean, written(Body{Info: want}))

	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	var wide []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + `<?xml version="1.0" encoding="UTF-16"?>` + clean)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for name, doc := range map[string]string{
		"no declaration":     clean,
		"bare":               replace("<mcpttURI>", "", "</mcpttURI>", "", "<mcpttBoolean>", "", "</mcpttBoolean>", ""),
		"another wrapper":    replace("mcpttURI", "mcpttString"),
		"no type":            replace(` type="Normal"`, ""),
		"prefixed":           replace("</", "</m:", "<", "<m:", "xmlns=", "xmlns:m="),
		"no namespace":       replace(` xmlns="`+infoSpace+`"`, ""),
		"any order":          infoDoc(anyExt + group + org + emergency + user),
		"indented":           replace(">", ">\r\n\t"),
		"byte-order mark":    "\uFEFF" + clean,
		"UTF-16":             string(wide),
		"ISO-8859-1":         `<?xml version="1.0" encoding="ISO-8859-1"?>` + replace("è", "\xE8"),
		"digits":             replace("true", "1", "false", "0"),
		"padded boolean":     replace("true", " true "),
		"CDATA and comments": replace("sip:a@b", "<![CDATA[sip:]]>a<!-- x -->@b"),
		"anyExt on the root": replace(anyExt+"</mcptt-Params>", "</mcptt-Params>"+anyExt),
		"wrapped group":      replace("sip:g@b", "<mcpttURI>sip:g@b</mcpttURI>"),
		"same value twice":   replace(emergency, emergency+"<emergency-ind>1</emergency-ind>", anyExt, anyExt+anyExt),
		"empty elements":     replace(org, org+"<alert-ind/><originated-by><mcpttURI/></originated-by>"),
	} {
		assert.Equal(t, want, decoded(t, TypeInfo, doc).Info, name)
	}
	assert.Equal(t, &Info{ForwardingReason: ForwardImmediate, ForwardedOtherwise: []URI{}},
		infoOf(t, "<forwarding.reason>immediate</forwarding.reason><forwarding-other-conditions-list/>"))
}

func TestInfoRefusals(t *testing.T) {
	list := func(entries string) string { return "<forwarding-other-list>" + entries + "</forwarding-other-list>" }
	causes := map[string]string{`<mcpttinfo xmlns="urn:other"/>`: "the root element is not"}
	for _, c := range [][2]string{
		{"<alert-ind>1</alert-ind>\n<alert-ind>0</alert-ind>", "line 2: ambiguous: alert-ind has two values"},
		{"<alert-ind>1</alert-ind><anyExt><alert-ind>0</alert-ind></anyExt>", "ambiguous: alert-ind"},
		{"<alert-ind>1</alert-ind></mcptt-Params><mcptt-Params><alert-ind/>", "ambiguous: alert-ind"},
		{"<alert-ind>1<mcpttBoolean>0</mcpttBoolean></alert-ind>", "ambiguous: alert-ind"},
		{`<alert-ind/><alert-ind type="Encrypted"/>`, "ambiguous: alert-ind"},
		{"<binding-ind>1</binding-ind><binding-ind>0</binding-ind>", "ambiguous: binding-ind"},
		{list("") + list("<entry>sip:a@b</entry>"), "ambiguous: forwarding-other-list"},
		{list("<entry><uri-entry>sip:a@b</uri-entry><uri-entry>sip:c@b</uri-entry></entry>"), "ambiguous"},
		{list("<entry/>"), "has no URI"},
		{"<emergency-ind>maybe</emergency-ind>", "emergency-ind has a malformed value"},
		{"<forwarding-sequence-number>-1</forwarding-sequence-number>", "malformed"},
		{"<time-of-request>today</time-of-request>", "malformed"},
		{"<originated-by>sip:a&#13;&#10;X: y</originated-by>", "malformed"},
		{"<originated-by><mcpttURI><x/></mcpttURI></originated-by>", "malformed"},
		{`<originated-by type="Secret"/>`, "neither Normal nor Encrypted"},
	} {
		causes[infoDoc(c[0])] = c[1]
	}
	requireRefused(t, TypeInfo, causes)
}

func TestUnlistedValuesAreNeitherReadNorWritten(t *testing.T) {
	assert.Equal(t, &Info{SessionType: "adhoc"},
		infoOf(t, "<session-type>adhoc</session-type><forwarding-reason>migrated</forwarding-reason><urgency-ind>now</urgency-ind>"))
	bad := Info{ReleaseReason: "bored", Emergency: 7, ForwardingSequence: -1}
	assert.Equal(t, written(Body{Info: &Info{}}), written(Body{Info: &bad}))
}

func TestEncryptedElementsAreReported(t *testing.T) {
	const cipher = `<EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#">cipher</EncryptedData>`
	want := &Info{Encrypted: []ElementName{"mcptt-request-uri"}}
	for _, rest := range []string{
		` type="Encrypted">` + cipher, ` type="Encrypted">cipher`, ">" + cipher, `><mcpttURI type="Encrypted">cipher</mcpttURI>`,
	} {
		assert.Equal(t, want, infoOf(t, "<mcptt-request-uri"+rest+"</mcptt-request-uri>"), rest)
	}
	want.Encrypted = append(want.Encrypted, "emergency-ind-rcvd")
	assert.Equal(t, want, rewritten(t, Body{Info: want}).Info)
}

func TestExtensionsSurvive(t *testing.T) {
	b := decoded(t, TypeInfo, `<mcpttinfo xmlns="`+infoSpace+`" xmlns:v="urn:v"><anyExt><v:last/></anyExt><v:root/><mcptt-Params>`+
		`<gw-mcptt-usage>true</gw-mcptt-usage><v:a v:b="&lt;">one<c xmlns=""/>two</v:a>`+
		`<anyExt><user-requested-priority> +3 </user-requested-priority></anyExt></mcptt-Params></mcpttinfo>`)
	assert.Equal(t, `<?xml version="1.0" encoding="UTF-8"?><mcpttinfo xmlns="`+infoSpace+`"><mcptt-Params>`+
		`<v:a xmlns:v="urn:v" v:b="&lt;">one<c xmlns=""/>two</v:a><anyExt><gw-mcptt-usage xmlns="`+infoSpace+`">true</gw-mcptt-usage>`+
		`<user-requested-priority xmlns="`+infoSpace+`">3</user-requested-priority></anyExt></mcptt-Params>`+
		`<v:root xmlns:v="urn:v"/><anyExt><v:last xmlns:v="urn:v"/></anyExt></mcpttinfo>`, written(b))
	assert.Equal(t, b, rewritten(t, b))

	e := b.Info.Extensions[3]
	assert.Equal(t, []string{"urn:v", "root", `<v:root xmlns:v="urn:v"/>`}, []string{e.Namespace(), string(e.Name()), e.XML()})
}

func TestVendorElementWithAStandardNameMeansNothing(t *testing.T) {
	info := infoOf(t, `<emergency-ind xmlns="urn:v">true</emergency-ind><alert-ind><v:mcpttBoolean xmlns:v="urn:v">true</v:mcpttBoolean></alert-ind>`)
	require.Len(t, info.Extensions, 1)
	assert.Equal(t, &Info{Extensions: info.Extensions}, rewritten(t, Body{Info: info}).Info)
}

func TestHiddenStandardElementsAreNeitherReadNorPassedOn(t *testing.T) {
	for _, smuggled := range []string{
		"<mcptt-calling-user-id>sip:smuggled@a</mcptt-calling-user-id>",
		`<call-transfer-ind xmlns="" smuggled="">true</call-transfer-ind>`,
		`<m:Call-Transfer-IND xmlns:m="` + infoSpace + `" smuggled="">true</m:Call-Transfer-IND>`,
		"<mcptt-Params><mc-org>smuggled</mc-org></mcptt-Params>",
	} {
		for _, hideout := range []string{
			"<unknown>%</unknown>", `<v:x xmlns:v="urn:v"><v:y>%</v:y></v:x>`, "<anyExt><anyExt>%</anyExt></anyExt>",
			"<alert-ind><anyExt>%</anyExt></alert-ind>", "<MKFC-GKTPs>%<anyExt>%</anyExt></MKFC-GKTPs>",
			"<forwarding-other-list><anyExt>%</anyExt></forwarding-other-list>", "</mcptt-Params><x>%</x><mcptt-Params>",
		} {
			info := infoOf(t, strings.ReplaceAll(hideout, "%", smuggled))
			assert.Equal(t, Absent, info.Transfer)
			assert.NotContains(t, written(Body{Info: info}), "smuggled", hideout)
		}
	}
	assert.Equal(t, &Info{}, decoded(t, TypeInfo, "<mcpttinfo><emergency-ind>true</emergency-ind></mcpttinfo>").Info)
}

func TestGroupKeysKeepWhatIsValid(t *testing.T) {
	info := infoOf(t, `<MKFC-GKTPs xmlns:g="`+groupKeySpace+`"><g:GKTP id="1">00ff</g:GKTP><g:GKTP id="2">not hex</g:GKTP></MKFC-GKTPs>`)
	assert.Equal(t, `<MKFC-GKTPs xmlns="`+infoSpace+`"><GKTP xmlns="`+groupKeySpace+`" id="1">00ff</GKTP></MKFC-GKTPs>`, info.GroupKeys.XML())
	assert.Equal(t, info, rewritten(t, Body{Info: info}).Info)
}

func TestElementTableIsCutInTheRightPlaces(t *testing.T) {
	assert.Equal(t, "alert-ind-rcvd", infoElements[paramsElements-1].name)
	for i, e := range infoElements {
		hasField := slices.Contains([]bool{e.text != nil, e.flag != nil, e.number != nil, e.list != nil, e.keys}, true)
		assert.Equal(t, i < fieldElements, hasField, e.name)
	}
}
