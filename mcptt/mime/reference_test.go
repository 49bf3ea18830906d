package mime

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/internal/xmlscan"
)

// sample decodes an XML sample, or the body of a SIP one, and checks that it survives rewriting.
func sample(t *testing.T, name string, contentType Type) Body {
	t.Helper()
	data, err := os.ReadFile(testenv.Shared(t, "samples", name))
	require.NoError(t, err)
	content := string(data)
	if contentType == "" {
		var header string
		header, content, _ = strings.Cut(content, "\r\n\r\n")
		contentType = Type(regexp.MustCompile(`(?im)^Content-Type:(.*?)\r?$`).FindStringSubmatch(header)[1])
	}
	b := decoded(t, contentType, content)
	assert.Equal(t, written(b), written(rewritten(t, b)), name)
	return b
}

func TestSamples(t *testing.T) {
	for name, callee := range map[string]URI{
		"sipp-invite-private-to-group.sip": "sip:mcptt-group-A@mcptt-server.example.org",
		"sipp-200-multipart-no-floor.sip":  "sip:mcptt-group-A@mcptt-server.example.org",
		"cims-invite-private.sip":          "tel:+12025550102",
		"openmcx-invite-private.sip":       "sip:bob.mcptt@mcx.test",
	} {
		b := sample(t, name, "")
		assert.NotNil(t, b.SDP, name)
		assert.Equal(t, Private, b.Info.SessionType, name)
		assert.Equal(t, []URI{callee}, b.List.Entries, name)
	}
	assert.Equal(t, Token("EXAMPLE.ACCESS.TOKEN"), sample(t, "sipp-register-token.sip", "").Info.AccessToken)
	assert.Equal(t, TypeSIP, sample(t, "sipp-third-party-register.sip", "").Other[0].Type)
	assert.Equal(t, []Affiliation{{Group: "sip:operations-chat@mcx.test", Status: Affiliated}},
		sample(t, "openmcx-notify-affiliation.sip", "").Presence.Tuples[0].Affiliations)

	published := sample(t, "cims-publish-poc-settings.sip", "")
	assert.Equal(t, []SettingsEntity{{published.Info.ClientID, AnswerManual, 1, true, False}}, published.Settings.Entities)
	entity := sample(t, "ella-poc-settings-prefixed.xml", TypeSettings).Settings.Entities[0]
	assert.Equal(t, SettingsEntity{entity.Client, AnswerManual, 2, true, True}, entity)

	assert.Equal(t, &Info{SessionType: Prearranged, Encrypted: []ElementName{"mcptt-request-uri"}},
		sample(t, "ella-mcptt-info-encrypted.xml", TypeInfo).Info)
	all := sample(t, "ella-mcptt-info-all.xml", TypeInfo)
	assert.Equal(t, []Flag{False, True, True}, []Flag{all.Info.Alert, all.Info.AlertReceived, all.Info.Required})
	assert.Equal(t, URI("sip:group2@mcptt.example.com"), all.Info.AssociatedGroup)
	assert.Equal(t, "MKFC-GKTPs [gw-mcptt-usage user-requested-priority]", fmt.Sprint(all.Info.GroupKeys, " ", all.Info.Extensions))
	requireValid(t, infoSchemaFile, all)
}

const (
	infoSchemaFile     = "3gpp/mcpttinfo-rel17.xsd"
	locationSchemaFile = "3gpp/mcpttlocation-rel17-report-subset.xsd"
	listSchemaFile     = "ietf/resourcelists.xsd"
)

func requireValid(t *testing.T, schemaFile string, bodies ...Body) {
	t.Helper()
	cmd := exec.Command(testenv.Tool(t, "xmllint"), "--nonet", "--noout", "--schema", testenv.Shared(t, "schemas", schemaFile))
	cmd.Dir = t.TempDir()
	cmd.Env = append(os.Environ(), "XML_CATALOG_FILES="+testenv.Shared(t, "schemas", "catalog.xml"))
	for i, b := range bodies {
		name := fmt.Sprint(i, ".xml")
		require.NoError(t, os.WriteFile(filepath.Join(cmd.Dir, name), b.AppendTo(nil), 0o600))
		cmd.Args = append(cmd.Args, name)
	}
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, "%.3000s", regexp.MustCompile(`(?m)^.* validates\n`).ReplaceAll(out, nil))
}

func TestWhatWeBuildIsValid(t *testing.T) {
	b := everyPart(t, "<&\x00\xFF")
	requireValid(t, infoSchemaFile, Body{Info: b.Info}, Body{Info: &Info{}})
	requireValid(t, listSchemaFile, Body{List: b.List}, Body{List: &ResourceList{}})
	requireValid(t, locationSchemaFile, Body{Location: b.Location}, Body{Location: &Location{}}, Body{Location: &Location{Latitude: 1<<32 - 1}})
	requireValid(t, "ietf/conference.xsd", Body{Conference: b.Conference}, Body{Conference: &Conference{Users: []ConferenceUser{{Status: "odd"}}}})
	// A tuple's ID here is an XML name. The UUID URN that MCPTT asks for is not, and fails this schema.
	requireValid(t, "ietf/pidf.xsd", Body{Presence: b.Presence})
}

// jumble writes well-formed documents from a schema's vocabulary, with no regard for its rules.
type jumble struct {
	*rand.Rand
	names []string
}

func (j jumble) pick(choices ...string) string { return choices[j.IntN(len(choices))] }

func (j jumble) value() string {
	return j.pick("", "", "1", "0", "true", "maybe", "-7", "+300", "99999999", "00ff", "success", "Emergency", "sip:a@b", "%", "a b", "&lt;",
		testCell, "2030-01-02T03:04:05Z", "2030-01-02T3:04:05,5+14:30", "0000-01-01T00:00:00")
}

func (j jumble) elements(depth int) (doc string) {
	for range j.IntN(4) {
		name := j.pick(j.names...)
		if j.IntN(4) == 0 {
			name = j.pick("anyExt", "anyExt", "unknown", "v:x", "v:x", "g:GKTPs", "e:EncryptedData")
		}
		doc += "<" + name + j.pick("", "", "", "", ` xmlns=""`, ` type="Encrypted"`, ` xsi:type="v:none"`, ` xsi:nil="true"`, ` v:a=""`, ` xml:id="1"`,
			" "+j.pick("id", "activationtime", "temporary-MCPTT-group-ID", "ReportType", "TriggerId")+`="`+j.value()+`"`) + ">"
		if depth > 0 && j.IntN(2) == 0 {
			doc += j.elements(depth - 1)
		} else {
			doc += j.value()
		}
		doc += "</" + name + ">"
	}
	return doc
}

// bodies fills each % of the outline, and returns 400 of the documents that decode.
func (j jumble) bodies(t *testing.T, contentType Type, outline string) (bodies []Body) {
	outline = strings.Replace(outline, ">", ` xmlns:v="urn:v" xmlns:g="`+groupKeySpace+`" xmlns:e="`+encryptionSpace+
		`" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">`, 1)
	for tries := 0; len(bodies) < 400; tries++ {
		require.Less(t, tries, 20_000, "too few documents decode")
		doc := regexp.MustCompile("%").ReplaceAllStringFunc(outline, func(string) string { return j.elements(3) })
		if b, ok := requireRoundTrip(t, string(contentType), doc); ok {
			bodies = append(bodies, b)
		}
	}
	return bodies
}

func TestWhatWePassOnIsValid(t *testing.T) {
	j := jumble{Rand: rand.New(rand.NewPCG(1, 2))}
	for _, e := range infoElements {
		j.names = append(j.names, e.name, j.pick(uriWrapper, booleanWrapper, "entry", "uri-entry", "mcpttinfo", "mcptt-Params"))
	}
	requireValid(t, infoSchemaFile, j.bodies(t, TypeInfo, strings.Replace(infoDoc("%<anyExt>%</anyExt>"), "<mcptt-P", "%<mcptt-P", 1))...)

	j.names = []string{"g:GKTP", "GKTP", "g:on-network-regrouped-GKTPs", "g:anyExt", "binding-ind"}
	requireValid(t, infoSchemaFile, j.bodies(t, TypeInfo, infoDoc("<MKFC-GKTPs>%</MKFC-GKTPs>"))...)

	j.names = strings.Fields(`location-info Report Request TriggerId CurrentLocation CurrentServingEcgi NeighbouringEcgi MbmsSaId MbsfnArea Ecgi
		SaId MbsfnAreaId CurrentCoordinate longitude latitude threebytes altitude twobytes verticalaccuracy locTimestamp FunctionalAlias`)
	for _, inside := range []string{"%", "<Report>%<CurrentLocation>%<MbmsSaId>%</MbmsSaId><CurrentCoordinate><longitude>%</longitude><latitude>1</latitude>%</CurrentCoordinate></CurrentLocation></Report>"} {
		requireValid(t, locationSchemaFile, j.bodies(t, TypeLocation, `<location-info xmlns="`+locationSpace+`">`+inside+"</location-info>")...)
	}

	// Square brackets are left out: xmllint refuses them even around the IPv6 host of a SIP URI.
	list := new(ResourceList)
	for range 20_000 {
		text := j.pick("", "sip:", "http:", "http://", "//")
		for range j.IntN(6) {
			text += j.pick("a", "1", ":", "/", "@", "?", "#", "%41", "%", " ", "é", "<", ";", "\\")
		}
		if _, ok := readURI(xmlscan.TrimSpace(text)); ok {
			list.Entries = append(list.Entries, URI(text))
		}
	}
	requireValid(t, listSchemaFile, Body{List: list})
}
