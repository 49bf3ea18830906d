package mime

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const testOffer = "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\nm=audio 4000 RTP/AVP 97\r\na=rtpmap:97 AMR-WB/16000\r\n"

func decoded(t testing.TB, contentType Type, content string) Body {
	t.Helper()
	b, err := Decode(string(contentType), content, Limits{})
	require.NoError(t, err, content)
	return b
}

func written(b Body) string { return string(b.AppendTo(nil)) }

func rewritten(t testing.TB, b Body) Body {
	t.Helper()
	again, err := Decode(b.ContentType(), written(b), Limits{Depth: 64})
	require.NoError(t, err, written(b))
	return again
}

// requireRefused checks that each content is refused with the cause that it maps to.
func requireRefused(t *testing.T, contentType Type, causes map[string]string) {
	t.Helper()
	for content, cause := range causes {
		b, err := Decode(string(contentType), content, Limits{})
		assert.ErrorContains(t, err, cause, content)
		assert.NotErrorIs(t, err, ErrTooLarge)
		assert.True(t, b.Empty())
	}
}

// everyPart returns a body with each field set, and the text wherever free text may go.
func everyPart(t testing.TB, text string) Body {
	offer, err := ParseSDP(testOffer)
	require.NoError(t, err)
	info := everyField()
	info.Organisation = text
	return Body{
		SDP: offer, Info: &info,
		List:     &ResourceList{ContentID: "list@example.org", Entries: []URI{"sip:a@example.org", "sip:b@example.org?x=1&y=2"}},
		Location: decoded(t, TypeLocation, richReport).Location,
		Settings: &Settings{[]SettingsEntity{
			{ClientID(text), AnswerAuto, 0, true, True}, {Client: "other", AnswerMode: AnswerManual},
		}},
		Presence: &Presence{Entity: "sip:a@example.org", PublicationID: text, AliasPublicationID: "2", Tuples: []Tuple{{
			ID:           "client",
			Affiliations: []Affiliation{{Group: "sip:g@example.org", Status: Affiliated, Expires: testExpiry}, {Client: "c"}},
			Aliases:      []AliasStatus{{Alias: "sip:chief@example.org", Status: Activated, TakeOver: true, Expires: testExpiry}, {Alias: "sip:deputy@example.org"}},
		}}},
		Conference: &Conference{Entity: "sip:g@example.org", Version: 1<<32 - 1, Partial: true, Users: []ConferenceUser{
			{"sip:a@example.org", URI(text), Connected, "sip:chief@example.org"}, {ID: "sip:b@example.org", Status: Disconnected},
		}},
		FloorRequest: &FloorRequest{FloorEmergency, 1<<32 - 1, 255, "sip:a@example.org", true, text, []uint32{1, 1 << 31}, 0x8000},
		Other:        []Part{{Type: TypeSIP, Content: text}, {"text/plain", "charset=utf-8", "note@example.org", "hello"}},
	}
}

func TestBodyRoundTrip(t *testing.T) {
	for _, text := range []string{
		"plain", `<&>"' ]]> é`,
		"x\r\n--" + usualBoundary + "\r\nContent-Type: " + string(TypeInfo) + "\r\n\r\n<mcpttinfo/>\r\n--" + usualBoundary + "--",
	} {
		b := everyPart(t, text)
		assert.Equal(t, b, rewritten(t, b))
		b.Other = nil
		assert.Equal(t, b, rewritten(t, b))
	}
}

func TestEmptyBody(t *testing.T) {
	for _, b := range []Body{{}, decoded(t, "", ""), decoded(t, "", "\r\n"), decoded(t, TypeSDP, ""), decoded(t, mixed, "--b--")} {
		assert.True(t, b.Empty())
		assert.Empty(t, b.ContentType()+written(b))
	}
}

func TestSinglePartGoesWithoutMultipart(t *testing.T) {
	b := Body{Info: &Info{SessionType: Private}}
	assert.Equal(t, string(TypeInfo), b.ContentType())
	assert.Equal(t, `<?xml version="1.0" encoding="UTF-8"?>`+infoDoc("<session-type>private</session-type>"), written(b))

	b = decoded(t, "Text/Plain ; charset=utf-8", "hello")
	assert.Equal(t, []Part{{Type: "text/plain", Parameters: "charset=utf-8", Content: "hello"}}, b.Other)
	assert.Equal(t, "text/plain;charset=utf-8 hello", b.ContentType()+" "+written(b))
}

func TestContentTypes(t *testing.T) {
	for _, contentType := range []Type{"application/vnd.3gpp.mcptt-info", "Application/VND.3gpp.MCPTT-Info+XML;charset=UTF-8"} {
		assert.NotNil(t, decoded(t, contentType, infoDoc("")).Info, contentType)
	}
	assert.NotNil(t, decoded(t, "application/resource-lists", listDoc("")).List)
	assert.Equal(t, "é", decoded(t, TypeInfo+`; a="x;charset=y"; charset="ISO-8859-1"`, infoDoc("<mc-org>\xE9</mc-org>")).Info.Organisation)

	requireRefused(t, "", map[string]string{"x": "no Content-Type"})
	requireRefused(t, "text", map[string]string{"x": "malformed Content-Type"})
	requireRefused(t, "text/plain;a=\r\nb", map[string]string{"x": "control character"})
	requireRefused(t, TypeSDP, map[string]string{"x": "application/sdp: "})
	for _, contentType := range xmlTypes {
		requireRefused(t, contentType, map[string]string{"<other/>": "the root element is not", "<!DOCTYPE a><a/>": "DOCTYPE"})
	}
}

func TestLimits(t *testing.T) {
	three := func(s string) string { return strings.Repeat(s, 3) }
	for _, c := range []struct {
		contentType Type
		content     string
		enough      Limits
	}{
		{mixed, three("--b\r\n\r\nx\r\n") + "--b--", Limits{Parts: 3}},
		{mixed, multipartOf("Content-Type: multipart/mixed;boundary=c\r\n\r\n--c--"), Limits{Depth: 2}},
		{TypeInfo, infoDoc("<a><b/></a>"), Limits{Depth: 4}},
		{TypeInfo, infoDoc(three("<a/>")), Limits{Entries: 3}},
		{TypeInfo, infoDoc("<forwarding-other-list>" + three("<entry>sip:a@b</entry>") + "</forwarding-other-list>"), Limits{Entries: 3}},
		{TypeResourceList, listDoc(three(`<list><entry uri="sip:a@b"/></list>`)), Limits{Entries: 3}},
		{TypeSettings, "<poc-settings>" + three("<entity/>") + "</poc-settings>", Limits{Entries: 3}},
		{TypePresence, "<presence>" + three("<tuple/>") + "</presence>", Limits{Entries: 3}},
		{TypePresence, "<presence><tuple><status><affiliation/></status></tuple></presence>", Limits{Entries: 2}},
		{TypePresence, "<presence><tuple><status><functionalAlias/></status></tuple></presence>", Limits{Entries: 2}},
		{TypeConference, "<conference-info><users>" + three("<user/>") + "</users></conference-info>", Limits{Entries: 3}},
	} {
		_, err := Decode(string(c.contentType), c.content, c.enough)
		assert.NoError(t, err, c.content)
		_, err = Decode(string(c.contentType), c.content, Limits{Parts: c.enough.Parts - 1, Depth: c.enough.Depth - 1, Entries: c.enough.Entries - 1})
		assert.ErrorIs(t, err, ErrTooLarge, c.content)
	}
	assert.Len(t, decoded(t, TypeResourceList, listDoc(strings.Repeat(`<entry uri="sip:a@b"/>`, 10_000))).List.Entries, 10_000)
}

func TestStateSurvivesJSON(t *testing.T) {
	type state struct {
		Info     Info
		Location *Location
		Floor    FloorRequest
	}
	b := everyPart(t, "<text>")
	b.Info.Extensions = decoded(t, TypeInfo, infoDoc(`<v:x xmlns:v="urn:v"/>`)).Info.Extensions
	before, after := state{*b.Info, b.Location, *b.FloorRequest}, state{}
	stored, err := json.Marshal(before)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(stored, &after))
	assert.Equal(t, before, after)

	require.Error(t, after.Info.UnmarshalText([]byte("<mcpttinfo>")))
	assert.Equal(t, before, after)
}

func TestSecretsAreNotPrinted(t *testing.T) {
	b := everyPart(t, "plain")
	b.Info.GroupKeys = decoded(t, TypeInfo, infoDoc(`<MKFC-GKTPs><GKTP id="1">c0ffee</GKTP></MKFC-GKTPs>`)).Info.GroupKeys
	b.Other[0].Content = string(b.Info.AccessToken)
	secrets := []string{string(b.Info.AccessToken), "c0ffee", fmt.Sprint(uint32(b.Location.Latitude))}

	var out bytes.Buffer
	for _, handler := range []slog.Handler{slog.NewJSONHandler(&out, nil), slog.NewTextHandler(&out, nil)} {
		slog.New(handler).Info("", "body", b, "info", b.Info, "token", b.Info.AccessToken, "location", b.Location, "keys", b.Info.GroupKeys)
	}
	fmt.Fprintf(&out, "%v %+[1]v %#[1]v %v %+[2]v %#[2]v", b.Info, b.Location)
	for _, secret := range secrets {
		assert.Contains(t, written(b), secret)
		assert.NotContains(t, out.String(), secret)
	}
	assert.Contains(t, out.String(), "info.session_type=private")
}

func TestValues(t *testing.T) {
	assert.Equal(t, "absent false true", fmt.Sprint(Absent, FlagOf(false), FlagOf(true)))
	assert.Equal(t, []bool{false, false, true}, []bool{Absent.IsTrue(), False.IsTrue(), True.IsTrue()})
	u := URI("sip:a@example.org")
	assert.True(t, u.Valid() && u.Equal("sip:a@EXAMPLE.org") && u.Key() == URI("sip:a@EXAMPLE.org").Key())
	assert.False(t, u.Equal("sip:A@example.org") || URI("").Valid())
}
