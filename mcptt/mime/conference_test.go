package mime

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestDisconnectedUserIsDeletedOnlyInAPartialDocument(t *testing.T) {
	b := Body{Conference: &Conference{Entity: "sip:g@b", Users: []ConferenceUser{{ID: "sip:a@b", Endpoint: "sip:a@c", Status: Disconnected}}}}
	assert.Contains(t, written(b), `<users state="full"><user entity="sip:a@b"><endpoint entity="sip:a@c"><status>disconnected</status>`)
	b.Conference.Partial = true
	assert.Contains(t, written(b), `<users state="partial"><user entity="sip:a@b" state="deleted"/></users>`)
}

func TestConferenceForms(t *testing.T) {
	const user = `<user entity="sip:a@b"><endpoint entity="sip:1" state="deleted"/><endpoint entity="sip:2"><status>connected</status></endpoint>` +
		`<endpoint entity="sip:3"><status>connected</status></endpoint></user></users></conference-info>`
	users := []ConferenceUser{{ID: "sip:a@b", Endpoint: "sip:2", Status: Connected}}
	for opening, want := range map[string]Conference{
		`<conference-info version="3"><users>`:                  {Version: 3, Users: users},
		`<conference-info state="partial"><users>`:              {Partial: true, Users: users},
		`<conference-info state="partial"><users state="full">`: {Users: users},
		`<conference-info state="deleted"><users>`:              {},
	} {
		assert.Equal(t, &want, decoded(t, TypeConference, opening+user).Conference, opening)
	}
	requireRefused(t, TypeConference, map[string]string{`<conference-info version="4294967296"/>`: "version has a malformed value"})
}
