package config

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const manifestJSON = `{"version": 1, "host": "as.x",
"identities": {"originating": "sip:o@as", "terminating": "sip:t@as", "private": "sip:p@as", "first_to_answer": "sip:f@as", "group": "sip:g@as", "non_controlling": "sip:n@as"},
"partners": [{"identity": "sip:g@y", "trusted": true, "non_controlling": "sip:n@y", "groups": ["sip:police@y"]}],
"users": [
 {"id": "sip:ann@x", "client_id": "urn:uuid:1", "public_identity": "sip:ann@ims", "answer_mode": "manual", "active_aliases": ["sip:driver@f"], "affiliations": ["sip:fire@g"],
  "pre_established": {"identity": "sip:pes@as", "call_id": "c", "client_tag": "ct", "server_tag": "st", "sdp": "v=0\no=- 1 1 IN IP4 h"}},
 {"id": "sip:bob@x", "answer_mode" : null}],
"calls": [{"identity": "sip:call@as", "group": "sip:fire@g", "participants": ["sip:bob@x"]}]
}`

func loadManifest(data []byte) (*Deployment, error) {
	return Load(folderOf(map[string]string{manifestName: string(data), "fire.xml": groupXML}))
}

func TestManifest_EveryKey(t *testing.T) {
	d, err := loadManifest([]byte(manifestJSON))
	require.NoError(t, err)
	assert.Equal(t, mcptt.Env{
		Host:       "as.x",
		Identities: mcptt.Identities{Originating: "sip:o@as", Terminating: "sip:t@as", Private: "sip:p@as", FirstToAnswer: "sip:f@as", Group: "sip:g@as", NonControlling: "sip:n@as"},
		Partners:   []mcptt.Partner{{Identity: "sip:g@y", Trusted: true, NonControlling: "sip:n@y", Groups: []mcptt.GroupID{"sip:police@y"}}},
		Profiles:   d, Groups: d,
	}, d.Env())
	assert.Equal(t, []mcptt.Record{
		mcptt.Binding{Public: "sip:ann@ims", User: "sip:ann@x", Client: "urn:uuid:1"},
		mcptt.Settings{User: "sip:ann@x", AnswerMode: mcptt.AnswerManual},
		mcptt.Activation{Alias: "sip:driver@f", User: "sip:ann@x"},
		mcptt.Affiliation{Group: "sip:fire@g", User: "sip:ann@x", Client: "urn:uuid:1"},
	}, d.Records())
	offer, err := mime.ParseSDP("v=0\no=- 1 1 IN IP4 h")
	require.NoError(t, err)
	assert.Equal(t, []mcptt.PreEstablishedSession{
		{Identity: "sip:pes@as", User: "sip:ann@x", SIPCallID: "c", ClientTag: "ct", ServerTag: "st", SDP: offer},
	}, d.PreEstablished())
	assert.Equal(t, []mcptt.OngoingCall{{Identity: "sip:call@as", Group: "sip:fire@g", Participants: []mcptt.UserID{"sip:bob@x"}}}, d.Calls)
	assert.Equal(t, User{ID: "sip:bob@x"}, d.Users[1])
}

func TestManifest_NamesLineAndCause(t *testing.T) {
	for want, pairs := range map[string][]string{
		"the file is empty":                                    {manifestJSON, ""},
		"line 1: not valid JSON":                               {manifestJSON, " "},
		"line 7: not valid JSON":                               {"null}]", "null},]"},
		"line 9: not valid JSON":                               {"\n}", "\n}{}"},
		"line 1: must be an object":                            {manifestJSON, "[]"},
		"line 9: version 2 is not supported":                   {`"version": 1`, `"new": 1`, "\n}", "\n, \"version\": 2}"},
		`line 1: unknown key "Host"; the keys are calls, host`: {`"host"`, `"Host"`},
		`line 3: partners[0]: unknown key "trust"`:             {"trusted", "trust"},
		`line 3: partners[0]: key "trusted" appears twice`:     {`"trusted": true`, `"trusted": false, "trusted": true`},
		"line 3: partners[0].trusted: must be true or false":   {"true", `"yes"`},
		`line 3: partners[0]: "groups" needs`:                  {`"non_controlling": "sip:n@y",`, ""},
		"line 3: partners[0].groups: must be a list":           {`["sip:police@y"]`, `"sip:police@y"`},
		`line 1: host: "a\r\nb" must be one word`:              {"as.x", `a\r\nb`},
		`line 2: identities.group: "sip:p@AS" is already`:      {"sip:g@as", "sip:p@AS"},
		`line 7: users[1].id: "bob" is not a URI`:              {`"id": "sip:bob@x"`, `"id": "bob"`},
		"line 7: users[1].id: must be a string":                {`"id": "sip:bob@x"`, `"id": 7`},
		`line 7: users[1].id: "sip:ann@x" is already in use`:   {`"id": "sip:bob@x"`, `"id": "sip:ann@x"`},
		`line 7: users[1]: key "id" is missing`:                {`"id": "sip:bob@x"`, `"id": null`},
		`line 7: users[1].public_identity: "sip:ann@ims" is`:   {`"answer_mode" : null`, `"public_identity": "sip:ann@ims"`},
		`line 5: users[0].answer_mode: "never" is neither`:     {"manual", "never"},
		`line 5: users[0]: "pre_established" needs`:            {`"public_identity": "sip:ann@ims",`, ""},
		"line 6: users[0].pre_established.sdp: sdp: line 1":    {"v=0", "v=9"},
		"line 8: calls[0].group: the folder has no group":      {`"group": "sip:fire@g"`, `"group": "sip:ice@g"`},
	} {
		d, err := loadManifest(edit(t, manifestJSON, pairs...))
		assert.ErrorContains(t, err, "deployment.json: "+want)
		assert.Nil(t, d)
	}
}

func FuzzManifest(f *testing.F) {
	f.Add([]byte(manifestJSON))
	f.Add([]byte("\xff\xfe{\x00}\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		d := Deployment{groups: map[string]*mcptt.Group{"sip:fire@g": {}}}
		if err := d.readManifest(data).err; err != nil {
			require.Regexp(t, `^line \d+: `, err.Error())
			return
		}
		for _, s := range d.PreEstablished() {
			require.NotEmpty(t, s.User)
			require.NotNil(t, s.SDP)
		}
	})
}
