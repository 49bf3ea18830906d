package participating_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const privateInfo = `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>private</session-type>` +
	`<mc-org>A+B &amp; 100%25</mc-org></mcptt-Params></mcpttinfo>`

func (w *world) bobWith(fields string) mcptt.URI {
	return mcptt.URI(w.bob.ID) + "?" + mcptt.URI(fields)
}

func TestReferForms_DecodedOnce(t *testing.T) {
	w := newSession(t)
	w.alice.Grant(mcptt.AllowManualCommencement)
	body := mime.Body{SDP: mime.NewOffer(mime.AMRWB, phone, nil).WithKeyMessage(key), Info: new(mime.Info)}
	require.NoError(t, body.Info.UnmarshalText([]byte(privateInfo)))
	fields := "answer-mode=Manual&content-type=" + escape(body.ContentType()) + "&BODY=" + escape(string(body.AppendTo(nil)))
	req := w.referList(w.bobWith(strings.ReplaceAll(fields, "%2B", "+")))
	require.Contains(t, string(req.Bytes()), "&amp;BODY=")
	w.refer(req)
	out := w.forwarded()
	require.Equal(t, "A+B & 100%25", out.Body.Info.Organisation)
	require.Equal(t, "Manual", out.Header.Get("Answer-Mode"))
	require.Equal(t, key, out.Body.SDP.KeyMessage())
}

// With reading 16.
func TestReferForms_HeadersStayBehind(t *testing.T) {
	w := newSession(t)
	target := mcptt.URI(w.bob.ID) + ";user=ip;x=y"
	w.refer(w.referList(target + mcptt.URI("?P-Asserted-Identity=%3Csip:chief%40example.org%3E&Route=%3Csip:chief%3E&Accept-Contact=*%3Bchief"+
		"&Resource-Priority=mcpttp.1%0D%0APriv-Answer-Mode:%20Auto&X%0D%0APriv-Answer-Mode=Auto&body="+escape(privateInfo))))
	out := w.forwarded()
	require.Equal(t, w.Env.Identities.Private, out.URI)
	require.Equal(t, []mcptt.URI{target}, out.Body.List.Entries)
	require.NotContains(t, string(out.Bytes()), "chief")
	require.Empty(t, out.Header.Get("Priv-Answer-Mode"))
	require.True(t, strings.HasPrefix(out.Header.Get("Resource-Priority"), "mcpttp.1"))
}

func TestReferForms_OwnResourcePriorityWins(t *testing.T) {
	w := newSession(t)
	w.refer(with(w.referList(w.bobWith("Resource-Priority=mcpttp.1&body="+escape(privateInfo))), "Resource-Priority", "mcpttp.2"))
	require.Equal(t, []string{"mcpttp.2"}, slices.Collect(w.forwarded().Header.Values("Resource-Priority")))
}

func TestReferForms_ContentID(t *testing.T) {
	w := newSession(t)
	request := func() *mcptt.Request { return w.referList(w.bobWith("body=" + escape(privateInfo))) }
	onPart := located(request())
	onPart.Header = onPart.Header.Without("Content-ID")
	for _, req := range []*mcptt.Request{
		request(), onPart, with(request(), "Content-ID", "<cid:list@example.org>"), with(request(), "Refer-To", "CID:list%40example.org"),
	} {
		w.refer(req)
		w.forwarded()
	}
	for _, referTo := range []string{"<cid:other@example.org>", "<sip:list@example.org>", "<cid:%zz>", ""} {
		w.refer(with(request(), "Refer-To", referTo))
		w.refused("4", 403, 145)
	}
}

func TestReferForms_ContentTypes(t *testing.T) {
	w := newSession(t)
	for _, kind := range []string{"application/vnd.3gpp.mcptt-info+xml", "application/vnd.3gpp.mcptt-info"} {
		wire := w.referList(w.bobWith("Content-Type=" + escape(kind) + "&body=" + escape(privateInfo)))
		header := wire.Header.With("Content-Type", "application/resource-lists")
		d, _, err := w.Call.Step(t.Context(), w.Env, mcptt.Event{Request: mcptt.NewRequest(wire.Method, wire.URI, header, wire.Body.AppendTo(nil))})
		require.NoError(t, err)
		require.Equal(t, mcptt.Forward, d.Action, d.Reason)
	}
}

func TestReferForms_Unreadable(t *testing.T) {
	w := newSession(t)
	body := "body=" + escape(privateInfo)
	for fields, cause := range map[string]string{"Answer-Mode=%zz&" + body: "malformed", body + "&" + body: "two bodies", "body=%3C": "mcptt-info"} {
		w.refer(w.referList(w.bobWith(fields)))
		require.Contains(t, w.refused("body", 400, 0).Header.Get("Warning"), cause)
	}
	// A host may build the list itself, and then no parser has seen the escapes.
	d, _, err := w.Call.Step(t.Context(), w.Env, mcptt.Event{Request: w.referList(w.bobWith("Answer-Mode=%zz&" + body))})
	require.NoError(t, err)
	require.Contains(t, d.Reason, "percent-escape")

	w.refer(unreadable(mcptt.MethodRefer))
	w.refused("body", 400, 0)
	w.refer(w.referList(ids(w.bob)...))
	w.refused("6a", 403, 145)
}

// Whatever an entry holds, alice can only place a plain call to bob, as herself.
func FuzzReferEntry(f *testing.F) {
	body := "body=" + escape(privateInfo)
	for _, seed := range []string{
		"?" + body, "?Priv-Answer-Mode=Auto&" + body, ";x=y?Answer-Mode=Manual&c=text/plain&" + body, "?%&=&body", ".uk?" + body,
		"?Resource-Priority=a%0D%0AAnswer-Mode:Auto&" + body,
		"?Content-Type=multipart/mixed%3Bboundary=b&body=" + escape("--b\r\nContent-Type: "+string(mime.TypeInfo)+"\r\n\r\n"+privateInfo+"\r\n--b--"),
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, suffix string) {
		w := newSession(t)
		w.alice.Profile.Rights, w.alice.Profile.PrivateCallList = []mcptt.Right{mcptt.AllowPrivateCall}, ids(w.bob)
		w.refer(w.referList(mcptt.URI(string(w.bob.ID) + suffix)))
		if w.Last.Action == mcptt.Reject {
			require.EqualValues(t, 4, w.Last.Status/100)
			return
		}
		out := w.forwarded()
		info := out.Body.Info
		require.Len(t, out.Body.List.Entries, 1)
		require.True(t, out.Body.List.Entries[0].Equal(mcptt.URI(w.bob.ID)))
		require.NotContains(t, out.Body.List.Entries[0], "?")
		require.Equal(t, []any{mime.Private, mcptt.URI(w.alice.ID), mcptt.URI("")}, []any{info.SessionType, info.CallingUser, info.CallingAlias})
		require.False(t, info.Transfer.IsTrue() || info.Forwarding.IsTrue())
		require.Empty(t, engine.Copy(nil, out.Header, "Answer-Mode", "Priv-Answer-Mode"))
		require.Nil(t, out.Body.Location)
	})
}
