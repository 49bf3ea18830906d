package config

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
)

func folderOf(files map[string]string) fstest.MapFS {
	folder := fstest.MapFS{}
	for name, text := range files {
		folder[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return folder
}

func TestSample_IsTheConformanceDeploymentWithAlerts(t *testing.T) {
	d, err := Load(os.DirFS(testenv.Shared(t, "conformance", "deployment")))
	require.NoError(t, err)
	own := d.profiles["sip:full@mcptt.example.org"]
	own.Rights = append(own.Rights, mcptt.AllowEmergencyAlert, mcptt.AllowCancelEmergencyAlert, mcptt.AllowCancelGroupEmergency)
	slices.Sort(own.Rights)
	patrol, err := d.Group(t.Context(), "sip:patrol@groups.mcptt.example.org")
	require.NoError(t, err)
	patrol.Rules[0].Rights = slices.Insert(patrol.Rules[0].Rights, 3, mcptt.GroupAllowEmergencyAlert)
	assert.Equal(t, d, Sample())
}

func TestSample_IsAFreshCopy(t *testing.T) {
	const full = "sip:full@mcptt.example.org"
	Sample().profiles[full].Rights = nil
	d := Sample()
	assert.True(t, d.profiles[full].Allows(mcptt.AllowFirstToAnswer))
	assert.Len(t, slices.Collect(d.Profiles()), 11)
	assert.Len(t, slices.Collect(d.Groups()), 6)
	assert.EqualValues(t, "mcpttp.0", d.Env().Service.NormalPriority)
}

func TestDeployment_LookUps(t *testing.T) {
	d, ctx := Sample(), t.Context()
	p, err := d.Profile(ctx, "SIP:%66ull@MCPTT.example.org")
	require.NoError(t, err)
	assert.EqualValues(t, "sip:full@mcptt.example.org", p.ID)
	g, err := d.Group(ctx, "sip:fire@GROUPS.mcptt.example.org")
	require.NoError(t, err)
	assert.EqualValues(t, "sip:fire@groups.mcptt.example.org", g.ID)

	_, err = d.Profile(ctx, "sip:Full@mcptt.example.org")
	assert.ErrorIs(t, err, mcptt.ErrNotFound)
	_, err = d.Group(ctx, "")
	assert.ErrorIs(t, err, mcptt.ErrNotFound)

	assert.Zero(t, testing.AllocsPerRun(10, func() {
		p, _ = d.Profile(ctx, p.ID)
		g, _ = d.Group(ctx, g.ID)
	}))
}

func TestLoad_FilesSavedOnWindows(t *testing.T) {
	for name, charset := range map[string]encoding.Encoding{
		"UTF-8 with BOM":   unicode.UTF8BOM,
		"UTF-16LE":         unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":         unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE, no BOM": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE, no BOM": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		files := map[string]string{"Thumbs.db": "\x00", "USERS/._FULL.XML": "\x00", ".git/a.xml": "\x00"}
		for file, text := range sampleFiles(t) {
			saved, err := charset.NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n"))
			require.NoError(t, err)
			files[strings.ToUpper(file)] = saved
		}
		d, err := Load(folderOf(files))
		require.NoError(t, err, name)
		assert.Equal(t, Sample(), d, name)
	}
}

func TestLoad_NamesTheFile(t *testing.T) {
	for want, extra := range map[string]map[string]string{
		"b/b.xml: the profile of sip:ann@x is already in a.xml": {"a.xml": profileXML, "b/b.xml": profileXML},
		"b.xml: the group sip:fire@g is already in a.xml":       {"a.xml": groupXML, "b.xml": groupXML},
		"b.xml: the service configuration is already in a.xml":  {"a.xml": serviceXML, "b.xml": serviceXML},
		"a.xml: line 2: <notes> is not the root":                {"a.xml": "\n<notes/>"},
		"forbids; save the file as UTF-8":                       {"a.xml": "<group>Zo\xeb</group>"},
		"both Deployment.json and deployment.json":              {"Deployment.json": "{}"},
	} {
		extra[manifestName] = "{}"
		_, err := Load(folderOf(extra))
		assert.ErrorContains(t, err, want)
	}
	_, err := Load(folderOf(map[string]string{"a.xml": groupXML}))
	assert.ErrorIs(t, err, fs.ErrNotExist)
	assert.ErrorContains(t, err, manifestName)
	_, err = Load(os.DirFS(filepath.Join(t.TempDir(), "absent")))
	assert.ErrorIs(t, err, fs.ErrNotExist)
	_, err = Load(nil)
	assert.ErrorContains(t, err, "no deployment folder")
}

func TestLoad_FollowsLinks(t *testing.T) {
	link := func(target string) *fstest.MapFile {
		return &fstest.MapFile{Mode: fs.ModeSymlink, Data: []byte(target)}
	}
	folder := folderOf(map[string]string{manifestName: "{}", "..data/users/ann.xml": profileXML})
	folder["users"] = link("..data/users")
	d, err := Load(folder)
	require.NoError(t, err)
	assert.Len(t, d.profiles, 1)

	folder["gone.xml"] = link("nowhere")
	_, err = Load(folder)
	assert.ErrorContains(t, err, "gone.xml")

	folder["a/loop"] = link("../a")
	_, err = Load(folder)
	assert.ErrorContains(t, err, "nested more than 16 deep")
}
