package xmlsec

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func keyOf(seed byte) mcptt.HopKey {
	return mcptt.HopKey{ID: 0x20000001, User: "sip:alice@example.org", Key: mcptt.NewSecret(bytes.Repeat([]byte{seed}, 16))}
}

var (
	both       = Hop{Key: keyOf(1), Confidentiality: true, Integrity: true}
	encrypting = Hop{Key: keyOf(1), Confidentiality: true}
	signing    = Hop{Key: keyOf(1), Integrity: true}

	reader = Limits(mcptt.Limits{})
)

const offer = "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\nm=audio 4000 RTP/AVP 97\r\na=rtpmap:97 AMR-WB/16000\r\n"

// Every value that must not be seen holds this word.
const hush = "hush-hush"

func info() *mime.Info {
	return &mime.Info{AccessToken: hush + "<&>", RequestURI: "sip:" + hush + "@example.org", ClientID: hush, Emergency: mime.True}
}

func invite() *mcptt.Request {
	return &mcptt.Request{Method: mcptt.MethodInvite, URI: "sip:pf@example.org", Body: mime.Body{
		SDP: must(mime.ParseSDP(offer)), Info: info(),
		List: &mime.ResourceList{ContentID: "a&b/c@x", Entries: []mime.URI{"sip:" + hush + "@example.org;a=b"}},
	}}
}

func refer() *mcptt.Request {
	inner := mime.Body{SDP: must(mime.ParseSDP(offer)), Info: info()}
	entry := "sip:" + hush + "@example.org?Answer-Mode=Auto&Content-Type=" + escape(inner.ContentType()) + "&body=" + escape(string(inner.AppendTo(nil)))
	return &mcptt.Request{
		Method: mcptt.MethodRefer, URI: "sip:pf@example.org",
		Header: mcptt.Header{{Name: "Refer-To", Value: "<cid:list@x>"}, {Name: "Content-Disposition", Value: "recipient-list"}},
		Body:   mime.Body{List: &mime.ResourceList{ContentID: "list@x", Entries: []mime.URI{mime.URI(entry)}}},
	}
}

func request(body mime.Body) *mcptt.Request {
	return &mcptt.Request{Method: mcptt.MethodMessage, URI: "sip:pf@example.org", Body: body}
}

func raw(t mime.Type, content string) *mcptt.Request {
	return request(mime.Body{Other: []mime.Part{{Type: t, Content: content}}})
}

func infoWith(params string) *mcptt.Request {
	return raw(mime.TypeInfo, `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0" xmlns:m="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>`+params+`</mcptt-Params></mcpttinfo>`)
}

func requests() map[string]*mcptt.Request {
	const user = "sip:" + hush + "@example.org"
	return map[string]*mcptt.Request{
		"invite": invite(), "refer": refer(),
		"info": request(mime.Body{Info: info()}),
		"forward": request(mime.Body{Info: &mime.Info{
			ForwardedBy: user, ForwardedByAlias: user, ForwardingTarget: user, ForwardingOriginalTarget: user,
			ForwardedImmediately: []mime.URI{user}, ForwardedOtherwise: []mime.URI{user, user + "2"},
		}}),
		"location": request(mime.Body{Location: must(mime.NewLocation(51.5, -0.1))}),
		"settings": request(mime.Body{Settings: &mime.Settings{Entities: []mime.SettingsEntity{{Client: hush}}}}),
		"presence": request(mime.Body{Presence: &mime.Presence{Entity: user, Tuples: []mime.Tuple{
			{ID: hush, Affiliations: []mime.Affiliation{{Group: user, Client: hush}}, Aliases: []mime.AliasStatus{{Alias: user}}},
		}}}),
		"conference": request(mime.Body{Conference: &mime.Conference{Entity: user, Users: []mime.ConferenceUser{{ID: user, Endpoint: user, Alias: user}}}}),
	}
}

// receive takes a request over the wire to Open.
func receive(hop Hop, sent *mcptt.Request) (*mcptt.Request, error) {
	return Open(hop, must(reader.Parse(sent.Bytes())).(*mcptt.Request))
}

func requireFailure(t *testing.T, hop Hop, sent *mcptt.Request, warning mcptt.Warning, cause string) {
	t.Helper()
	got, err := receive(hop, sent)
	var failure *Failure
	require.ErrorAs(t, err, &failure)
	require.Contains(t, failure.Cause, cause)
	require.NotContains(t, failure.Cause, hush)
	response := failure.Response(sent.Method, "pf.example.org")
	require.Equal(t, mcptt.StatusForbidden, response.Status)
	require.Equal(t, warning, response.Header.Warning())
	require.True(t, got.Body.Empty())
	require.NotNil(t, got.Fault)
}

func TestTheRolesSeeWhatWasSent(t *testing.T) {
	written := func(b mime.Body) string { return strings.ReplaceAll(string(b.AppendTo(nil)), ` type="Normal"`, "") }
	for name, sent := range requests() {
		plain := sent.Bytes()
		want := must(mcptt.ParseRequest(plain))
		require.Nil(t, want.Fault)
		for _, hop := range []Hop{both, encrypting, signing, {}} {
			t.Run(fmt.Sprint(name, " ", hop.Confidentiality, " ", hop.Integrity), func(t *testing.T) {
				protected := must(Protect(hop, sent))
				require.Equal(t, plain, sent.Bytes(), "the argument was changed")
				wire := string(protected.Bytes())
				require.Equal(t, hop.Confidentiality, !strings.Contains(wire, hush) && !strings.Contains(wire, "threebytes"))
				require.Equal(t, hop.Integrity, strings.Contains(wire, string(typeSigned)))
				if sent.Body.List != nil {
					require.Equal(t, 1, strings.Count(wire, "Content-Disposition: recipient-list"))
				}

				header, body := protected.Encode()
				fromFields := must(Open(hop, reader.NewRequest(sent.Method, sent.URI, header, body)))
				for _, got := range []*mcptt.Request{must(receive(hop, protected)), fromFields} {
					require.Nil(t, got.Fault)
					require.Equal(t, written(want.Body), written(got.Body))
					require.Equal(t, want.Body.List == nil, got.Body.List == nil)
					if want.Body.List != nil {
						require.Equal(t, want.Body.List.ContentID, got.Body.List.ContentID)
					}
				}
			})
		}
	}
}

func TestResponsesAreProtectedToo(t *testing.T) {
	var sent mcptt.Message = &mcptt.Response{Status: mcptt.StatusOK, Body: mime.Body{Info: info()}}
	wire := must(Protect(both, sent)).AppendTo(nil)
	require.NotContains(t, string(wire), hush)
	require.Equal(t, info().AccessToken, must(Open(both, must(reader.Parse(wire)))).(*mcptt.Response).Body.Info.AccessToken)

	got, err := Open(both, must(reader.Parse(sent.AppendTo(nil))).(*mcptt.Response))
	require.ErrorContains(t, err, "not signed")
	require.Nil(t, got.Body.Info)
	require.Equal(t, mcptt.StatusForbidden, got.Fault.Status)
}

func TestTheBodiesInAReferEntryAreEncryptedFirst(t *testing.T) {
	list := must(Protect(encrypting, refer())).Body.Other[0].Content
	_, attribute, _ := strings.Cut(list, `uri="`)
	attribute, _, _ = strings.Cut(attribute, `"`)
	require.Regexp(t, `^sip:[\w+/=]+;iv=[\w+/]{16};key-id=IAAAAQ==;alg=128-aes-gcm@mc1-encryption\.3gppnetwork\.org$`, attribute)
	entry := must(newCrypter(both).openAttribute(attribute))
	require.Equal(t, 1, strings.Count(entry, hush))
	require.Contains(t, entry, "EncryptedData")

	stranger, _ := newCrypter(Hop{Key: keyOf(2)}).editEntry(string(refer().Body.List.Entries[0]), ourOwn, crypter.encryptParts)
	requireFailure(t, encrypting, raw(mime.TypeResourceList, strings.Replace(list, attribute, newCrypter(both).sealAttribute(stranger), 1)), 140, "another key")
}

func TestTheSwitchesFollowTheServiceConfiguration(t *testing.T) {
	switches := func(h Hop) [2]bool { return [2]bool{h.Confidentiality, h.Integrity} }
	for p, want := range map[mcptt.Protection][2][2]bool{
		{}:                                 {{true, true}, {true, true}},
		{NoConfidentiality: true}:          {{false, true}, {true, true}},
		{NoIntegrity: true}:                {{true, false}, {true, true}},
		{NoSignallingBetweenServers: true}: {{true, true}, {false, false}},
	} {
		require.Equal(t, want, [2][2]bool{switches(ClientHop(p, keyOf(1))), switches(ServerHop(p, keyOf(1)))})
	}
}

func TestAHopWithoutAKeyPassesNoXML(t *testing.T) {
	keyless := ClientHop(mcptt.Protection{}, mcptt.HopKey{})
	out, err := Protect(keyless, invite())
	require.ErrorIs(t, err, ErrNoKey)
	require.Nil(t, out)
	requireFailure(t, keyless, invite(), 140, "no key")
	requireFailure(t, Hop{Integrity: true}, must(Protect(both, invite())), 139, "no key")

	for _, body := range []mime.Body{{}, {SDP: invite().Body.SDP}, {Other: []mime.Part{{Type: typeFromCore, Content: "<a/>"}}}} {
		got := must(receive(keyless, must(Protect(keyless, request(body)))))
		require.Equal(t, request(body).Bytes(), got.Bytes())
	}
}

func TestMisuseFailsClosed(t *testing.T) {
	got, err := Open(both, must(mcptt.ParseRequest(invite().Bytes())))
	require.ErrorContains(t, err, "not read with xmlsec.Limits")
	require.True(t, got.Body.Empty())
	_, err = Protect(both, must(Protect(both, invite())))
	require.ErrorContains(t, err, "signed already")
	_, err = Protect(both, raw(mime.TypeInfo, "<broken"))
	require.ErrorContains(t, err, "protecting a body")
	_, err = Open(both, (*mcptt.Request)(nil))
	require.ErrorContains(t, err, "no message")
	require.Nil(t, must(reader.Parse(invite().Bytes())).(*mcptt.Request).Body.Info)
}

func TestProtectionCannotBeStripped(t *testing.T) {
	requireFailure(t, both, invite(), 139, "not signed")
	requireFailure(t, both, must(Protect(encrypting, invite())), 139, "not signed")
	for name, sent := range requests() {
		if name != "settings" && name != "forward" { // nothing in them is demanded
			requireFailure(t, encrypting, sent, 140, "is not encrypted")
			requireFailure(t, both, must(Protect(signing, sent)), 140, "is not encrypted")
		}
	}
	sealed := newCrypter(both).sealContent("<mcpttBoolean>false</mcpttBoolean>")
	for _, params := range []string{
		`<emergency-ind type="Encrypted"><mcpttBoolean>true</mcpttBoolean></emergency-ind>`,
		`<emergency-ind type="Encrypted">` + sealed + `true</emergency-ind>`,
		`<emergency-ind xmlns=""><![CDATA[true]]></emergency-ind>`,
		`<anyExt><m:emergency-ind>true</m:emergency-ind></anyExt>`,
		`<emergency-ind type="Encrypted"/>`,
	} {
		requireFailure(t, encrypting, infoWith(params), 140, "is not")
	}
}

func TestASignatureCoversTheVeryPartThatIsRead(t *testing.T) {
	another := invite()
	another.Body.Info.Emergency = mime.False
	other := must(Protect(signing, another)).Body.Other
	signatures := func(p mime.Part) []string { return strings.SplitAfter(p.Content, "</Signature>") }
	// The parts are the mcptt-info, the list and the signatures.
	for cause, change := range map[string]func([]mime.Part) []mime.Part{
		"not what was signed": func(p []mime.Part) []mime.Part { p[0].Content = other[0].Content; return p },
		"is missing":          func(p []mime.Part) []mime.Part { return p[1:] },
		"of its own":          func(p []mime.Part) []mime.Part { return append(p, p[0]) },
		"0 parts with":        func(p []mime.Part) []mime.Part { return p[:2] },
		"2 parts with":        func(p []mime.Part) []mime.Part { return append(p, p[2]) },
		"too long for 0":      func(p []mime.Part) []mime.Part { return p[2:] },
		"not well-formed":     func(p []mime.Part) []mime.Part { p[2].Content = "<!DOCTYPE a><a/>"; return p },
		"has no signature":    func(p []mime.Part) []mime.Part { p[2].Content = "<signatures/>"; return p },
		"lacks SignedInfo":    func(p []mime.Part) []mime.Part { p[2].Content = "<signatures><Signature/></signatures>"; return p },
		"unsupported algorithm": func(p []mime.Part) []mime.Part {
			p[2].Content = strings.Replace(p[2].Content, exclusiveC14N, "none", 1)
			return p
		},
		"signature is wrong": func(p []mime.Part) []mime.Part { // a SignedInfo of the attacker's before the real one
			_, forged, _ := strings.Cut(other[2].Content, "<SignedInfo")
			forged, _, _ = strings.Cut(forged, "<SignatureValue")
			p[2].Content = strings.Replace(p[2].Content, "<SignedInfo", "<SignedInfo"+forged+"<SignedInfo", 1)
			return p
		},
		"signed together": func(p []mime.Part) []mime.Part { p[0].Type = "application/other+xml"; return p },
		"that were signed": func(p []mime.Part) []mime.Part { // one part goes, with its signature
			p[2].Content = signatures(p[2])[0] + "</signatures>"
			return slices.Delete(p, 1, 2)
		},
		"not those": func(p []mime.Part) []mime.Part { // one comes from another message, with its signature
			p[0], p[2].Content = other[0], signatures(other[2])[0]+signatures(p[2])[1]+"</signatures>"
			return p
		},
	} {
		t.Run(cause, func(t *testing.T) {
			sent := must(Protect(signing, invite()))
			sent.Body.Other = change(sent.Body.Other)
			requireFailure(t, signing, sent, 139, cause)
		})
	}

	sent := must(Protect(signing, request(mime.Body{Info: &mime.Info{Organisation: "Sûreté"}})))
	sent.Body.Other[0].Parameters = "charset=iso-8859-1"
	require.Equal(t, "Sûreté", must(receive(signing, sent)).Body.Info.Organisation)
}

func TestAnotherKeyOpensNothing(t *testing.T) {
	otherID, otherUser := keyOf(1), keyOf(1)
	otherID.ID++
	otherUser.User = "sip:bob@example.org"
	for _, key := range []mcptt.HopKey{keyOf(2), otherID, otherUser} {
		requireFailure(t, Hop{Key: key, Confidentiality: true, Integrity: true}, must(Protect(both, invite())), 139, "another key")
		requireFailure(t, Hop{Key: key, Confidentiality: true}, must(Protect(encrypting, invite())), 140, "another key")
		requireFailure(t, Hop{Key: key, Confidentiality: true}, must(Protect(encrypting, refer())), 140, "another key")
	}
}

func TestAFlippedBitChangesNothingThatIsRead(t *testing.T) {
	sent := request(mime.Body{Info: &mime.Info{Emergency: mime.True}})
	header, body := must(Protect(both, sent)).Encode()
	refused := 0
	for i := range body {
		flipped := bytes.Clone(body)
		flipped[i] ^= 1 << (i % 8)
		got, _ := Open(both, reader.NewRequest(sent.Method, sent.URI, header, flipped))
		if got.Fault != nil {
			require.True(t, got.Body.Empty())
			refused++
		} else {
			require.Equal(t, sent.Body.Info, got.Body.Info, "octet %d", i)
		}
	}
	require.Greater(t, refused, len(body)*3/4)
}

func TestFormsThatOthersMaySend(t *testing.T) {
	c := newCrypter(both)
	bare := func(plain string) string {
		value := encode64(c.aead.Seal(nil, nil, []byte(plain), nil))
		return `<e:EncryptedData xmlns:e="` + encryptionSpace + `"><e:CipherData><e:CipherValue>` + value[:8] + "\r\n " + value[8:] + `</e:CipherValue></e:CipherData></e:EncryptedData>`
	}
	const value = "<m:mcpttURI>sip:a@b</m:mcpttURI>"
	whole := infoWith("<mcptt-request-uri>" + value + "</mcptt-request-uri>").Body.Other[0].Content
	for _, sent := range []*mcptt.Request{
		infoWith("<mcptt-request-uri\n type = 'Encrypted' >\n" + bare(value) + "\n</mcptt-request-uri >"),
		infoWith("<mcptt-request-uri>" + bare(value) + "</mcptt-request-uri>"),
		raw(mime.TypeInfo, `<?xml version="1.0"?>`+bare(`<?xml version="1.0"?>`+whole)),
	} {
		require.EqualValues(t, "sip:a@b", must(receive(encrypting, sent)).Body.Info.RequestURI)
	}

	for _, plain := range []string{"</mcptt-request-uri><mcptt-request-uri>", "<!--", "<a>"} {
		requireFailure(t, encrypting, infoWith("<mcptt-request-uri>"+bare(plain)+"</mcptt-request-uri><!-- -->"), 140, "not well-formed")
	}
	requireFailure(t, encrypting, infoWith(strings.Replace(c.sealContent(""), "aes128-gcm", "aes128-cbc", 1)), 140, "unsupported")
	for cause, change := range map[string][2]string{"unsupported": {"128-aes", "256-aes"}, "no IV": {";iv=", ";vi="}} {
		entity := strings.Replace(c.sealAttribute("sip:a@b"), change[0], change[1], 1)
		requireFailure(t, encrypting, raw(mime.TypePresence, `<presence entity="`+entity+`"/>`), 140, cause)
	}
}

func TestMalformedXMLIsAFaultAsWithoutKeys(t *testing.T) {
	for content, status := range map[string]mcptt.Status{
		"<mcpttinfo>": mcptt.StatusBadRequest, "<another/>": mcptt.StatusBadRequest,
		"<mcpttinfo>" + strings.Repeat("<a>", 99): mcptt.StatusRequestEntityTooLarge,
	} {
		got := must(receive(both, must(Protect(signing, raw(mime.TypeInfo, content)))))
		require.Equal(t, status, got.Fault.Status)
		require.True(t, got.Body.Empty())
	}
}

func TestTheClientsRegisterIsOpenedWithinTheCores(t *testing.T) {
	upload := []byte("\x01\x1a\r\n--mcptt-boundary\r\n\x00\r")
	wrap := func(inner *mcptt.Request) *mcptt.Request {
		return &mcptt.Request{Method: mcptt.MethodRegister, URI: "sip:pf@example.org", Body: mime.Body{Other: []mime.Part{
			{Type: typeFromCore, Content: "<ims-3gpp/>"}, {Type: mime.TypeSIP, Content: string(inner.Bytes())},
			{Type: mime.TypeSIP, Content: "SIP/2.0 200 OK\r\n\r\n"},
		}}}
	}
	plain := &mcptt.Request{Method: mcptt.MethodRegister, URI: "sip:example.org", Body: mime.Body{Info: info()}}
	inner := must(Protect(both, WithUpload(plain, upload)))
	for _, sent := range []*mcptt.Request{inner, wrap(inner)} {
		require.Equal(t, upload, Upload(must(reader.Parse(sent.Bytes())).(*mcptt.Request)))
		requireFailure(t, Hop{Key: keyOf(2), Integrity: true}, sent, 140, "signature is wrong")
	}
	require.Equal(t, plain.Bytes(), must(receive(both, inner)).Bytes())
	require.Equal(t, wrap(plain).Bytes(), must(receive(both, wrap(inner))).Bytes())
	requireFailure(t, both, wrap(plain), 139, "not signed")

	require.Nil(t, Upload(plain))
	require.Nil(t, Upload(WithUpload(wrap(inner), upload)))
	require.Equal(t, upload, Upload(WithUpload(plain, []byte(base64.StdEncoding.EncodeToString(upload)))))
}

// FuzzOpen takes what anyone can send. Without the key, no secret and no signed part may come of it.
func FuzzOpen(f *testing.F) {
	for _, sent := range requests() {
		for _, hop := range []Hop{both, encrypting, {}} {
			hop.Key = keyOf(2)
			f.Add(must(Protect(hop, sent)).Bytes())
		}
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		m, err := reader.Parse(wire)
		req, ok := m.(*mcptt.Request)
		if err != nil || !ok {
			return
		}
		Upload(req)
		got, _ := Open(signing, req)
		require.False(t, hasDecodedXML(got.Body))
		got, _ = Open(encrypting, req)
		if i := got.Body.Info; i != nil {
			require.Equal(t, mime.Info{}, mime.Info{AccessToken: i.AccessToken, RequestURI: i.RequestURI, CallingUser: i.CallingUser, Emergency: i.Emergency})
		}
		if list := got.Body.List; list != nil {
			require.Empty(t, list.Entries)
		}
	})
}

// FuzzRoundTrip takes what a role may send: whatever XML the library reads.
func FuzzRoundTrip(f *testing.F) {
	for _, sent := range requests() {
		f.Add(sent.Bytes())
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		sent, err := mcptt.ParseRequest(wire)
		if err != nil || sent.Fault != nil || len(sent.Body.Other) > 0 || bytes.Contains(bytes.ToLower(wire), []byte("encrypt")) {
			return
		}
		want := must(mcptt.ParseRequest(sent.Bytes()))
		got, err := receive(both, must(Protect(both, sent)))
		require.NoError(t, err)
		require.Equal(t, want.Fault, got.Fault)
		require.Equal(t, []any{want.Body.Presence, want.Body.Conference, want.Body.Settings}, []any{got.Body.Presence, got.Body.Conference, got.Body.Settings})
		if want.Body.Info != nil {
			require.Equal(t, want.Body.Info.AccessToken, got.Body.Info.AccessToken)
		}
	})
}

// BenchmarkHop writes an INVITE and reads it again.
func BenchmarkHop(b *testing.B) {
	sent := invite()
	b.Run("plain", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			must(mcptt.Parse(sent.Bytes()))
		}
	})
	b.Run("protected", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			must(receive(both, must(Protect(both, sent))))
		}
	})
}
