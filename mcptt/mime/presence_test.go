package mime

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

var testExpiry = time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)

func presenceDoc(status, rest string) string {
	return `<presence xmlns="` + presenceSpace + `" xmlns:g="` + affiliationSpace + `" xmlns:a="` + aliasSpace + `" entity="sip:u@b">` +
		`<tuple id="urn:uuid:1"><status>` + status + "</status></tuple>" + rest + "</presence>"
}

func TestAffiliations(t *testing.T) {
	b := decoded(t, TypePresence, presenceDoc(`<g:affiliation group="sip:g@b" status="affiliating" expires="2030-01-02T04:04:05+01:00"/>`+
		`<g:affiliation client="c" status="new" expires="2030-01-02T03:04:05"/><affiliation xmlns="urn:v" group="sip:v@b"/>`, "<g:p-id>1</g:p-id>"))
	assert.Equal(t, &Presence{Entity: "sip:u@b", PublicationID: "1", Tuples: []Tuple{{ID: "urn:uuid:1", Affiliations: []Affiliation{
		{Group: "sip:g@b", Status: Affiliating, Expires: testExpiry}, {Client: "c", Expires: testExpiry},
	}}}}, b.Presence)
	requireRefused(t, TypePresence, map[string]string{
		presenceDoc(`<g:affiliation expires="soon"/>`, ""):      "expires has a malformed value",
		presenceDoc("", "<g:p-id>1</g:p-id><g:p-id>2</g:p-id>"): "ambiguous: p-id",
	})
}

func TestTakeOverIsReadWhereverItIs(t *testing.T) {
	const alias, takeOver = `<a:functionalAlias functionalAliasID="sip:f@b"`, "<a:take-over>true</a:take-over>"
	for doc, want := range map[string]bool{
		presenceDoc(alias+"/>", ""):                                false,
		presenceDoc(alias+` take-over="1"/>`, ""):                  true,
		presenceDoc(alias+">"+takeOver+"</a:functionalAlias>", ""): true,
		presenceDoc(alias+"/>"+takeOver, ""):                       true,
		presenceDoc(alias+"/>", takeOver):                          true,
	} {
		assert.Equal(t, []AliasStatus{{Alias: "sip:f@b", TakeOver: want}}, decoded(t, TypePresence, doc).Presence.Tuples[0].Aliases, doc)
	}
}

func TestPresenceOfAnotherService(t *testing.T) {
	const video = `<p-id xmlns="urn:3gpp:ns:mcvideoPresInfo:1.0">1</p-id>`
	assert.Equal(t, "urn:3gpp:ns:mcvideoPresInfo:1.0", decoded(t, TypePresence, presenceDoc("", video)).Presence.OtherNamespace)
	assert.Empty(t, decoded(t, TypePresence, presenceDoc(`<g:affiliation group="sip:g@b"/>`, video)).Presence.OtherNamespace)
	assert.Empty(t, decoded(t, TypePresence, presenceDoc("<basic>open</basic>", "")).Presence.OtherNamespace)
}
