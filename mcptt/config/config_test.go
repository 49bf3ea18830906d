package config

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/sample"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// edit replaces pairs of old and new text, each of which must occur.
func edit(t testing.TB, text string, pairs ...string) []byte {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		require.Contains(t, text, pairs[i])
		text = strings.ReplaceAll(text, pairs[i], pairs[i+1])
	}
	return []byte(text)
}

func TestParse_OtherProjectsDocuments(t *testing.T) {
	read := func(name string) (Document, error) {
		data, err := os.ReadFile(testenv.Shared(t, "samples", name))
		require.NoError(t, err)
		return Parse(data)
	}
	d, err := read("mcop-user-profile.xml")
	require.NoError(t, err)
	assert.Equal(t, Document{Profile: &mcptt.Profile{
		ID: "sip:police_chief@example.org", Organisation: "example.org", MaxAffiliations: 200,
		Groups: []mcptt.GroupID{"sip:police_heads@example.org"}, ImplicitAffiliations: []mcptt.GroupID{"police_heads@example.org"},
	}}, d)

	d, err = read("cims-group.xml")
	require.NoError(t, err)
	assert.Equal(t, Document{Group: &mcptt.Group{
		ID: "tel:g102",
		Members: []mcptt.Member{
			{ID: "tel:+12025550101", Priority: 5, ParticipantType: "participant"},
			{ID: "tel:+12025550102", Priority: 5, ParticipantType: "participant"},
			{ID: "tel:+12025550103", Priority: 1, ParticipantType: "chair"},
		},
		Rules: []mcptt.GroupRule{{AllMembers: true, Rights: []mcptt.GroupRight{
			mcptt.GroupAllowInitiate, mcptt.GroupAllowJoin, mcptt.GroupAllowEmergencyCall,
			mcptt.GroupAllowImminentPeril, mcptt.GroupAllowEmergencyAlert, mcptt.GroupAllowConferenceState,
		}}},
		Prearranged: true, Speech: mime.True, MaxDuration: time.Hour, RequiredTimeout: 5 * time.Second, HangTime: 30 * time.Second,
	}}, d)

	_, err = read("cims-old-user-profile-wrong-ns.xml")
	assert.ErrorContains(t, err, `line 2: <mcptt-user-profile> is in namespace "urn:3gpp:ns:mcpttUserProfile:1.0"`)
	_, err = read("mcop-ue-init-config.xml")
	assert.ErrorContains(t, err, "<mcptt-UE-initial-configuration> is not the root of")
}

func TestParse_RefusesOtherDocuments(t *testing.T) {
	_, err := ParseProfile([]byte(groupXML))
	assert.ErrorContains(t, err, "not the expected root element, <mcptt-user-profile>")
	_, err = ParseGroup([]byte(serviceXML))
	assert.ErrorContains(t, err, "not the expected root element, <group>")
	_, err = ParseService([]byte(profileXML))
	assert.ErrorContains(t, err, "not the expected root element, <service-configuration-info>")
	for _, text := range []string{"", "{}", "<a/>", "<group/>", "<service-configuration-info/>", "<!DOCTYPE group []>" + groupXML, groupXML[:200], groupXML + groupXML} {
		d, err := Parse([]byte(text))
		assert.ErrorContains(t, err, "line ", text)
		assert.Zero(t, d)
	}
}

func TestParseDuration(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"PT0S": 0, "PT0.25S": 250 * time.Millisecond, "PT90M": 90 * time.Minute,
		"P0Y0M1DT1H1M1S": 25*time.Hour + 61*time.Second, "P1Y1M": 395 * 24 * time.Hour,
	} {
		got, ok := parseDuration(text)
		assert.True(t, ok, text)
		assert.Equal(t, want, got, text)
	}
	for _, text := range []string{"", "P", "PT", "P1DT", "30", "-PT1S", "PT1S1M", "P1S", "P300Y", "PT" + strings.Repeat("9", 400) + "S"} {
		_, ok := parseDuration(text)
		assert.False(t, ok, text)
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range []string{profileXML, groupXML, serviceXML} {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		d, err := Parse(data)
		inspected, findings := Inspect(data)
		require.Equal(t, d, inspected)
		require.Equal(t, err != nil, slices.ContainsFunc(findings, func(f Finding) bool { return f.Kind == Refused }))
		switch {
		case err != nil:
			require.Zero(t, d)
			require.Regexp(t, `^line \d+: `, err.Error())
		case d.Profile != nil:
			require.True(t, uri.Valid(string(d.Profile.ID)))
			again, err := ParseProfile(data)
			require.NoError(t, err)
			require.Equal(t, Document{Profile: again}, d)
		case d.Group != nil:
			require.True(t, uri.Valid(string(d.Group.ID)))
			for _, m := range d.Group.Members {
				found, _ := d.Group.Member(m.ID)
				require.Equal(t, m, found)
			}
		default:
			require.NotContains(t, d.Service.EmergencyPriority, "\n")
		}
	})
}

// sampleFiles returns the text of each file in the built-in deployment.
func sampleFiles(t testing.TB) map[string]string {
	files := map[string]string{}
	require.NoError(t, fs.WalkDir(sample.FS(), ".", func(name string, _ fs.DirEntry, err error) error {
		if path.Ext(name) != "" && name != "." {
			var data []byte
			data, err = fs.ReadFile(sample.FS(), name)
			files[name] = string(data)
		}
		return err
	}))
	return files
}
