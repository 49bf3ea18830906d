package config

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
)

// cleanProfileXML has no finding.
var cleanProfileXML = strings.Replace(profileXML, "<uri-entry>b@g", "<uri-entry>sip:b@g", 1)

// inspected returns the edited document, which must load, and its findings, each on a line after its kind.
func inspected(t *testing.T, text string, pairs ...string) (Document, string) {
	t.Helper()
	d, findings := Inspect(edit(t, text, pairs...))
	var lines strings.Builder
	for _, f := range findings {
		require.NotEqual(t, Refused, f.Kind, f)
		require.NotEmpty(t, f.Fix, f)
		lines.WriteString(string(f.Kind) + ": " + f.String() + "\n")
	}
	return d, lines.String()
}

type slip struct {
	document string
	pairs    []string
}

func inProfile(pairs ...string) slip { return slip{cleanProfileXML, pairs} }
func inGroup(pairs ...string) slip   { return slip{groupXML, pairs} }
func inService(pairs ...string) slip { return slip{serviceXML, pairs} }

func TestInspect_CleanDocumentsHaveNoFindings(t *testing.T) {
	for _, c := range []slip{
		inProfile(), inGroup(), inService(),
		inProfile("</Common>", "<v:colour><v:red/></v:colour><UserAlias><alias-entry>A</alias-entry></UserAlias></Common><OffNetwork><MCPTTGroupInfo/></OffNetwork>"),
		inProfile("</cp:actions>", "<allow-regroup>false</allow-regroup><allow-offnetwork>true</allow-offnetwork></cp:actions>"),
		inGroup("</list>", `</list><gi:protect-media>0</gi:protect-media><gi:mcdata-x/><gi:preferred-voice-encodings><gi:encoding name="amr-wb"/></gi:preferred-voice-encodings>`),
	} {
		_, findings := inspected(t, c.document, c.pairs...)
		assert.Empty(t, findings)
	}
	assert.Empty(t, Sample().Findings())
}

func TestInspect_KnowsEveryRightOfTheEngines(t *testing.T) {
	sources, err := filepath.Glob("../*.go")
	require.NoError(t, err)
	var rights []mcptt.Right
	for _, name := range sources {
		source, err := os.ReadFile(name)
		require.NoError(t, err)
		for _, match := range regexp.MustCompile(`\bRight = "(.*)"`).FindAllSubmatch(source, -1) {
			rights = append(rights, mcptt.Right(match[1]))
		}
	}
	assert.ElementsMatch(t, rights, profileRights)
}

func TestVocabulary_HasEveryElementOfTheSchemas(t *testing.T) {
	// These stand only inside elements that are skipped whole.
	unreached := regexp.MustCompile(`^(alias-entry|DiscoveryGroupID|User-Info-ID|GMS-Serv-Id|IDMS-token-endpoint|KMS-URI|` +
		`num-levels-(group|user)-hierarchy|default-prose-.*|allow-log-metadata|mcptt-.*-call-(signalling|media))$`)
	for schema, v := range map[string]*vocabulary{"mcptt-user-profile.xsd": profileVocabulary(), "Servconf.xsd": serviceVocabulary()} {
		text, err := os.ReadFile(testenv.Shared(t, "schemas", "3gpp-rel13", schema))
		require.NoError(t, err)
		declared := regexp.MustCompile(`element name="(.+?)"`).FindAllStringSubmatch(string(text), -1)
		require.NotEmpty(t, declared)
		for _, match := range declared {
			if name := match[1]; name != v.root.local && name != anyExt && !unreached.MatchString(name) {
				assert.NotEmpty(t, v.places[strings.ToLower(name)], name)
			}
		}
	}
}

func TestInspect_ReadsWhatCanMeanOnlyOneThing(t *testing.T) {
	const n2, forwardings = "<MaxAffiliationsN2>4</MaxAffiliationsN2>", "<max-immediate-forwardings>2</max-immediate-forwardings>"
	for want, c := range map[string]slip{
		`line 16: <identity> is in namespace "urn:3gpp:mcptt:user-profile:1.0", but is read; write <identity xmlns="urn:ietf:params:xml:ns:common-policy">`: inProfile(
			"<cp:conditions/>", `<cp:conditions><identity><one id="sip:ann@x"/></identity></cp:conditions>`),
		"line 16: <ruleset> is in namespace":                                             inProfile("cp:r", "r", "cp:a", "a", "cp:c", "c"),
		"line 17: <allow-private-call> is in namespace":                                  inProfile("allow-private-call>", "cp:allow-private-call>"),
		"line 25: <entry> has its entry-info with a prefix":                              inProfile(`entry-info="Locally`, `cp:entry-info="Locally`),
		"line 15: <MaxAffiliationsN2> is out of place, but is read; move it into OnNetw": inProfile(n2, "", "</Common>", n2+"</Common>"),
		"line 40: <IncomingPrivateCallList> is out of place":                             inProfile(incomingXML, "", "</OnNetwork>", incomingXML+"</OnNetwork>"),
		"line 6: <PrivateCallURI> is in namespace":                                       inProfile("PrivateCallURI>", "cp:PrivateCallURI>"),
		`line 12: <entry> has the placeholder "sip:", and counts as empty`:               inProfile("<uri-entry/>", "<uri-entry>sip:</uri-entry>"),
		`line 22: <entry> has the placeholder "tel:"`:                                    inProfile("</MCPTTGroupInfo>", "<entry>tel:</entry></MCPTTGroupInfo>"),
		`line 34: <entry> has the placeholder "N/A"`:                                     inProfile("</FunctionalAliasList>", "<entry>N/A</entry></FunctionalAliasList>"),
		`line 6: <PrivateCallURI> has the placeholder`:                                   inProfile("</PrivateCallList>", "<PrivateCallURI>sip:</PrivateCallURI></PrivateCallList>"),

		"line 18: <on-network-disabled> is in namespace":                     inGroup("gi:on-network-disabled", "on-network-disabled"),
		"line 20: <on-network-disabled> is out of place":                     inGroup("<gi:on-network-disabled/>", "", "</group>", "<gi:on-network-disabled/></group>"),
		"line 18: <on-network-disabled> counts as set":                       inGroup("<gi:on-network-disabled/>", "<gi:on-network-disabled>false</gi:on-network-disabled>"),
		"line 4: <on-network-recvonly> is out of place":                      inGroup("<gi:on-network-recvonly/>", "<gi:anyExt><gi:on-network-recvonly/></gi:anyExt>"),
		"line 7: <is-list-member> is in namespace":                           inGroup("<is-list", "<cp:is-list"),
		"line 7: <join-handling> is in namespace":                            inGroup("join-handling", "gi:join-handling"),
		"line 8: <allow-mcptt-emergency-call> is spelt in another case, but": inGroup("allow-MCPTT", "allow-mcptt"),
		`line 5: <entry> has the placeholder`:                                inGroup("</list>", `<entry uri="sip:"/></list>`),

		"line 9: <max-immediate-forwardings> is out of place, but is read; move it into on-network/anyExt": inService(forwardings, "", "</on-network>", forwardings+"</on-network>"),
	} {
		clean, _ := inspected(t, c.document)
		d, findings := inspected(t, c.document, c.pairs...)
		assert.Equal(t, clean, d, want)
		assert.Contains(t, findings, "interpreted: "+want)
	}
}

func TestInspect_ReportsWhatItDoesNotRead(t *testing.T) {
	const grant = "<allow-emergency-group-call>true</allow-emergency-group-call>"
	rule := func(conditions string) slip {
		return inProfile("</cp:ruleset>", "<cp:rule><cp:conditions>"+conditions+"</cp:conditions><cp:actions>"+grant+"</cp:actions></cp:rule></cp:ruleset>")
	}
	for want, c := range map[string]slip{
		"ignored: line 15: <allow-emergency-group-call> is out of place, and is ignored; move it into ruleset/rule/actions": inProfile("</Common>", grant+"</Common>"),
		"ignored: line 20: <allow-emergency-group-call> is inside <extra>":                                                  inProfile("</cp:actions>", "<v:extra>"+grant+"</v:extra></cp:actions>"),
		`ignored: line 20: <allow-emergency-group-call> is in namespace "urn:vendor"`:                                       inProfile("</cp:actions>", strings.ReplaceAll(grant, "allow", "v:allow")+"</cp:actions>"),
		"ignored: line 40: <MaxAfiliationsN2> is not a known element, and has no effect; write <MaxAffiliationsN2>":         inProfile("</OnNetwork>", "<MaxAfiliationsN2>1</MaxAfiliationsN2></OnNetwork>"),
		"ignored: line 40: <MCPTTUserID> is out of place":                                                                   inProfile("</OnNetwork>", "<MCPTTUserID>sip:bob@x</MCPTTUserID></OnNetwork>"),

		"ignored: line 20: <validity> is not understood here, so its whole rule grants nothing": rule("<cp:validity/>"),
		"ignored: line 20: <many> is not understood here, and matches nobody":                   rule("<cp:identity><cp:many/></cp:identity>"),
		"ignored: line 20: <identity> names nobody":                                             rule("<cp:identity/>"),
		"ignored: line 20: <identity> is not understood":                                        rule(`<v:identity><cp:one id="sip:ann@x"/></v:identity>`),
		"ignored: line 20: <rule> names only other users":                                       rule(`<identity><one id="sip:bob@x"/></identity>`),
		"interpreted: line 20: <one> has the placeholder":                                       rule(`<cp:identity><cp:one id="sip:"/></cp:identity>`),

		"not-honoured: line 14: <Priority>":                 inProfile("</MCPTT-group-call>", "<Priority>3</Priority></MCPTT-group-call>"),
		"not-honoured: line 5: <external>":                  inGroup("</list>", `<rl:external anchor="http://x"/></list>`),
		"not-honoured: line 5: <protect-media>":             inGroup("</list>", "</list><gi:protect-media>true</gi:protect-media>"),
		"not-honoured: line 5: <preferred-voice-encodings>": inGroup("</list>", `</list><gi:preferred-voice-encodings><gi:encoding name="EVS"/></gi:preferred-voice-encodings>`),
		"ignored: line 5: <invite-members> gives way":       inGroup("</list>", "</list><invite-members>false</invite-members>"),
		"not-honoured: line 2: <private-cancel-timeout>":    inService("</emergency-call>", "<private-cancel-timeout>PT1M</private-cancel-timeout></emergency-call>"),
	} {
		clean, _ := inspected(t, c.document)
		d, findings := inspected(t, c.document, c.pairs...)
		assert.Equal(t, clean, d, want)
		assert.Contains(t, findings, want)
	}
}

func TestInspect_ReportsSettingsThatCannotWork(t *testing.T) {
	for want, c := range map[string]slip{
		`line 23: <entry> has no scheme, and so matches no group; write "sip:b@g"`: {profileXML, nil},
		"line 36: <call-forwarding-on> is true, but forwards no call":              inProfile(">no-answer<", "><"),
		"line 10: <supported-services> lists no MCPTT speech":                      inGroup("icsi.mcptt", "icsi.mcvideo"),
		"line 2: <list-service> lists no MCPTT speech":                             inGroup("x:supported-services", "v:other"),
	} {
		_, findings := inspected(t, c.document, c.pairs...)
		assert.Contains(t, findings, want)
	}
}

// In another standard namespace any element reads the same. In a vendor's it has a finding, if it is missed.
func TestInspect_NoElementIsDroppedInSilence(t *testing.T) {
	for _, document := range []string{cleanProfileXML, groupXML, serviceXML} {
		clean, _ := inspected(t, document)
		for _, tag := range regexp.MustCompile(`<((?:\w+:)?([\w-]+))[ />]`).FindAllStringSubmatch(document, -1)[1:] {
			name := regexp.MustCompile(`(</?)` + tag[1] + `([ />])`)
			for _, space := range []string{listsSpace, "urn:vendor"} {
				moved := strings.Replace(name.ReplaceAllString(document, "${1}w:"+tag[2]+"$2"), " xmlns=", ` xmlns:w="`+space+`" xmlns=`, 1)
				d, findings := Inspect([]byte(moved))
				if space == listsSpace {
					assert.Equal(t, clean, d, tag[1])
				} else if len(findings) == 0 {
					assert.Equal(t, clean, d, "%s is dropped without a finding", tag[1])
				}
			}
		}
	}
}

func TestInspect_PlaceholdersAloneLiftNoRestriction(t *testing.T) {
	for _, blank := range []string{"", "sip:"} {
		d, findings := inspected(t, cleanProfileXML, "sip:bob@x", blank)
		assert.Equal(t, []mcptt.URI{nobody}, d.Profile.PrivateCallList)
		assert.Contains(t, findings, "line 6: <PrivateCallList> has only empty or ignored entries")
	}
	_, err := ParseProfile(edit(t, cleanProfileXML, ">sip:ann@x", ">sip:"))
	assert.ErrorContains(t, err, "has no Common/MCPTTUserID")
}

func TestInspect_AnInterpretationCausesNoRefusal(t *testing.T) {
	clean, _ := inspected(t, groupXML)
	d, findings := inspected(t, groupXML, "</list>", "</list><on-network-hang-timer>30</on-network-hang-timer>")
	assert.Equal(t, clean, d)
	assert.Regexp(t, `ignored: line 5: <on-network-hang-timer> is in namespace .*\nignored: line 5: <on-network-hang-timer> holds "30"`, findings)
}

func TestInspect_RegroupedGroup(t *testing.T) {
	const regrouped = `</list><gi:on-network-regrouped temporary-MCPTT-group-ID="sip:all@g"><gi:constituent-MCPTT-group-IDs/></gi:on-network-regrouped>`
	d, findings := inspected(t, groupXML, "</list>", regrouped)
	assert.Empty(t, findings)
	assert.True(t, d.Group.Regrouped)
	assert.Equal(t, []mcptt.GroupID{"sip:all@g"}, d.Group.RegroupedInto)

	d, findings = inspected(t, groupXML, "</list>", regrouped, "sip:all@g", "")
	assert.True(t, d.Group.Regrouped)
	assert.Contains(t, findings, "names no temporary group")
}

func TestCheck_GoesPastEveryRefusal(t *testing.T) {
	folder := folderOf(map[string]string{
		"a.xml":      "<a>\n</b>",
		"b/b.xml":    string(edit(t, profileXML, "<Status>true", "<Status>yes", ">4<", ">-4<")),
		"c.xml":      string(edit(t, groupXML, "PT1H", "1h")),
		"d.xml":      groupXML,
		manifestName: string(edit(t, manifestJSON, `"host"`, `"hots"`, `["sip:police@y"]`, `{"a": []}`, `"id": "sip:bob@x"`, `"id": 7`)),
	})
	type at struct {
		kind FindingKind
		file string
		line int
	}
	var got []at
	findings := Check(folder)
	for _, f := range findings {
		got = append(got, at{f.Kind, f.File, f.Line})
	}
	assert.Equal(t, []at{
		{Refused, "a.xml", 2}, {Refused, "b/b.xml", 2}, {Ignored, "b/b.xml", 23}, {Refused, "b/b.xml", 24}, {Refused, "c.xml", 15},
		{Refused, "d.xml", 0}, {Refused, manifestName, 1}, {Refused, manifestName, 3}, {Refused, manifestName, 7},
	}, got)
	_, err := Load(folder)
	assert.EqualError(t, err, findings[0].String())
}

func TestLoad_KeepsItsFindings(t *testing.T) {
	folder := folderOf(map[string]string{manifestName: "{}", "ann.xml": profileXML})
	d, err := Load(folder)
	require.NoError(t, err)
	require.Len(t, d.Findings(), 1)
	assert.Equal(t, Check(folder), d.Findings())
}

func TestInspect_ReportsAValueThatStandsWhereNoneIsRead(t *testing.T) {
	const member = "<entry><uri-entry>sip:a@g</uri-entry></entry>"
	for want, c := range map[string]slip{
		"line 13: <EmergencyAlert> holds text":                inProfile("<entry><uri-entry>sip:alert@g</uri-entry></entry>", "sip:alert@g"),
		"line 22: <MCPTTGroupInfo> holds text":                inProfile(member, "sip:a@g"),
		"line 22: <entry> has an attribute uri":               inProfile(member, `<entry uri="sip:a@g"/>`),
		"line 13: <EmergencyAlert> has an attribute entry-in": inProfile("<EmergencyAlert>", `<EmergencyAlert entry-info="UseCurrentlySelectedGroup">`),
		"<list> holds text":                                   inGroup("</list>", "sip:dan@x</list>"),
		"<private-call> holds text":                           inService("<private-call>", "<private-call>PT5S"),
	} {
		_, findings := inspected(t, c.document, c.pairs...)
		assert.Contains(t, findings, want)
	}
}

func TestInspect_ListWhoseEntriesAreIgnoredStillRestricts(t *testing.T) {
	d, findings := inspected(t, cleanProfileXML, "PrivateCallURI>", "v:PrivateCallURI>")
	assert.Equal(t, []mcptt.URI{nobody}, d.Profile.PrivateCallList)
	assert.Equal(t, []mcptt.UserID{nobody}, d.Profile.IncomingPrivateCallList)
	assert.Contains(t, findings, "allows nobody")

	d, _ = inspected(t, cleanProfileXML, "PrivateCallURI>", "v:note>", "<uri-entry>sip:bob@x</uri-entry>", "")
	assert.Empty(t, d.Profile.PrivateCallList)
}
