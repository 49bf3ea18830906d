package rawsip

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Features are the feature tags of a client's Contact.
const Features = `;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`

// Identities of the sample deployment.
const (
	Originating = "sip:originating@as.mcptt.example.org"
	Terminating = "sip:terminating@as.mcptt.example.org"
	Private     = "sip:private@as.mcptt.example.org"
)

const sdp = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n" +
	"m=audio 49170 RTP/AVP 97\r\ni=speech\r\na=rtpmap:97 AMR-WB/16000\r\n" +
	"m=application 49172 udp MCPTT\r\na=fmtp:MCPTT mc_queueing;mc_priority=5\r\n"

// SDP returns a body that serves as an offer and as an answer.
func SDP() mime.Body {
	body, err := mime.Decode("application/sdp", sdp, mime.Limits{})
	if err != nil {
		panic(err)
	}
	return body
}

// User returns the MCPTT ID of a user of the sample deployment.
func User(name string) mcptt.URI { return mcptt.URI("sip:" + name + "@mcptt.example.org") }

// Fields makes a header of names and values in turn.
func Fields(pairs ...string) (h mcptt.Header) {
	for pair := range slices.Chunk(pairs, 2) {
		h = append(h, mcptt.Field{Name: pair[0], Value: pair[1]})
	}
	return h
}

func (p *Peer) via() string {
	return fmt.Sprintf("SIP/2.0/%s %s;branch=z9hG4bK%s", p.Transport, p.Addr, rand.Text())
}

// URI is where the peer takes requests.
func (p *Peer) URI() string {
	return fmt.Sprintf("sip:peer@%s;transport=%s", p.Addr, strings.ToLower(p.Transport))
}

// Request returns a first request from a user of the sample deployment.
func (p *Peer) Request(method mcptt.Method, from string) *mcptt.Request {
	public := "<sip:" + from + "@ims.mcptt.example.org>"
	return &mcptt.Request{Method: method, URI: Originating, Header: Fields(
		"Via", p.via(), "Max-Forwards", "70", "From", public+";tag="+rand.Text(), "To", "<"+Originating+">",
		"Call-ID", rand.Text(), "CSeq", "1 "+string(method), "P-Asserted-Identity", public,
	)}
}

func (p *Peer) invite(from string, info *mime.Info) *mcptt.Request {
	req := p.Request(mcptt.MethodInvite, from)
	req.Header = append(req.Header, Fields(
		"Contact", "<"+p.URI()+">"+Features, "Accept-Contact", "*"+Features+";require;explicit",
		"Supported", "timer", "Session-Expires", "1800",
	)...)
	req.Body = SDP()
	req.Body.Info = info
	return req
}

// Invite returns the INVITE of a private call.
func (p *Peer) Invite(from, to string) *mcptt.Request {
	req := p.invite(from, &mime.Info{SessionType: mime.Private})
	list, err := mime.Decode("application/resource-lists+xml",
		`<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="`+string(User(to))+`"/></list></resource-lists>`, mime.Limits{})
	if err != nil {
		panic(err)
	}
	req.Body.List = list.List
	return req
}

// GroupInvite returns the INVITE by which the user "full" calls a prearranged group.
func (p *Peer) GroupInvite(group string) *mcptt.Request {
	return p.invite("full", &mime.Info{
		SessionType: mime.Prearranged, RequestURI: mcptt.URI("sip:" + group + "@groups.mcptt.example.org"),
		ClientID: "urn:uuid:00000000-0000-4000-8000-000000000001",
	})
}

// FocusInvite returns the INVITE by which a controlling function calls a user, and opens their microphone.
func (p *Peer) FocusInvite(to string) *mcptt.Request {
	req := p.invite("full", &mime.Info{SessionType: mime.Private, RequestURI: User(to), CallingUser: User("full")})
	req.URI = Terminating
	req.Header = req.Header.With("P-Asserted-Identity", "<"+Private+">").With("Contact", req.Header.Get("Contact")+";isfocus")
	return req
}

// Publish returns a service authorisation that also sets the answer mode.
func (p *Peer) Publish(from string, token mime.Token, mode mcptt.AnswerMode) *mcptt.Request {
	const client = "urn:uuid:00000000-0000-4000-8000-0000000000ff"
	req := p.Request(mcptt.MethodPublish, from)
	req.Header = append(req.Header, Fields("Event", "poc-settings", "Expires", "3600")...)
	req.Body.Info = &mime.Info{AccessToken: token, ClientID: client}
	req.Body.Settings = &mime.Settings{Entities: []mime.SettingsEntity{{Client: client, AnswerMode: mode}}}
	return req
}

func copied(h mcptt.Header, names ...string) mcptt.Header {
	return slices.DeleteFunc(slices.Clone(h), func(f mcptt.Field) bool { return !slices.ContainsFunc(names, f.Is) })
}

// Cancel returns the CANCEL of an INVITE.
func Cancel(invite *mcptt.Request) *mcptt.Request {
	header := copied(invite.Header, "Via", "Max-Forwards", "From", "To", "Call-ID").With("CSeq", "1 CANCEL")
	return &mcptt.Request{Method: mcptt.MethodCancel, URI: invite.URI, Header: header}
}

// AckRefusal returns the ACK of a response from 300 up.
func AckRefusal(invite *mcptt.Request, refusal *Got) *mcptt.Request {
	ack := Cancel(invite)
	ack.Method, ack.Header = mcptt.MethodAck, ack.Header.With("CSeq", "1 ACK").With("To", refusal.Header.Get("To"))
	return ack
}

// Next returns a caller's request in the dialog of a response.
func (p *Peer) Next(method mcptt.Method, seq int, resp *Got) *mcptt.Request {
	target, _ := resp.Header.Contact()
	header := append(Fields("Via", p.via(), "Max-Forwards", "70", "CSeq", strconv.Itoa(seq)+" "+string(method)),
		copied(resp.Header, "From", "To", "Call-ID")...)
	for _, route := range slices.Backward(slices.Collect(resp.Header.Values("Record-Route"))) {
		header = append(header, mcptt.Field{Name: "Route", Value: route})
	}
	return &mcptt.Request{Method: method, URI: target, Header: header}
}

// Response answers a request as a client would. A 2xx to an INVITE has SDP and a session timer.
func (p *Peer) Response(to *Got, status mcptt.Status) *mcptt.Response {
	resp := &mcptt.Response{Status: status, Header: copied(to.Header, "Via", "Record-Route", "From", "To", "Call-ID", "CSeq")}
	if address := to.Header.Get("To"); !strings.Contains(address, ";tag=") && status != mcptt.StatusTrying {
		resp.Header = resp.Header.With("To", address+";tag=peer")
	}
	if to.Name == "INVITE" && status < mcptt.StatusMultipleChoices {
		resp.Header = resp.Header.With("Contact", "<"+p.URI()+">"+Features)
	}
	if to.Name == "INVITE" && status.Success() {
		resp.Header = append(resp.Header, Fields("Require", "timer", "Session-Expires", "1800;refresher=uas")...)
		resp.Body = SDP()
	}
	return resp
}

// Answer waits for a request, and answers it.
func (p *Peer) Answer(method string, status mcptt.Status) *Got {
	p.t.Helper()
	req := p.Expect(method)
	req.Back(p.Response(req, status))
	return req
}
