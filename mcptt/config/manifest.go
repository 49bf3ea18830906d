package config

import (
	"encoding/json"
	"strings"

	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// manifestVersion is the only version of deployment.json so far.
const manifestVersion = "1"

// manifestReader reads deployment.json. Each set holds what may appear only once.
type manifestReader struct {
	*jsonReader
	// addresses are all that a Request-URI can name: it must pick one function, session or client.
	addresses                                  uriSet
	users, partners, partnerGroups, groupCalls uriSet
}

type uriSet map[string]bool

// readManifest expects the documents to have been read.
func (d *Deployment) readManifest(data []byte) report {
	in := newJSONReader(data)
	if in.err != nil {
		return in.report
	}
	// The version comes first wherever it stands, since a later one would explain any unknown key.
	ahead := in.again()
	ahead.members(func(key string) {
		var value json.RawMessage
		if ahead.decode(&value, "a value") && key == "version" && string(value) != manifestVersion {
			ahead.failf("version %.20s is not supported: this release reads version %s", value, manifestVersion)
		}
	})
	if ahead.err != nil {
		return ahead.report
	}
	r := manifestReader{in, uriSet{}, uriSet{}, uriSet{}, uriSet{}, uriSet{}}
	r.object(jsonKeys{
		"version":    func() { r.decode(new(int), "a number") },
		"host":       func() { d.Host = r.word() },
		"identities": func() { d.Identities = r.identities() },
		"partners":   func() { d.Partners = jsonList(in, r.partner) },
		"users":      func() { d.Users = jsonList(in, r.user) },
		"calls":      func() { d.Calls = jsonList(in, func() mcptt.OngoingCall { return r.call(d) }) },
	})
	return r.report
}

func (r manifestReader) identities() (ids mcptt.Identities) {
	into := func(id *mcptt.URI) func() { return func() { *id = mcptt.URI(r.uri(r.addresses)) } }
	r.object(jsonKeys{
		"originating":     into(&ids.Originating),
		"terminating":     into(&ids.Terminating),
		"private":         into(&ids.Private),
		"first_to_answer": into(&ids.FirstToAnswer),
		"group":           into(&ids.Group),
		"non_controlling": into(&ids.NonControlling),
	})
	return ids
}

func (r manifestReader) partner() (p mcptt.Partner) {
	start := r.object(jsonKeys{
		"identity":        func() { p.Identity = mcptt.URI(r.uri(r.partners)) },
		"trusted":         func() { r.decode(&p.Trusted, "true or false") },
		"non_controlling": func() { p.NonControlling = mcptt.URI(r.uri(uriSet{})) },
		"groups":          func() { p.Groups = uriList[mcptt.GroupID](r, r.partnerGroups) },
	}, "identity")
	if len(p.Groups) > 0 && p.NonControlling == "" {
		r.failAt(start, `"groups" needs "non_controlling"`)
	}
	return p
}

func (r manifestReader) user() (u User) {
	start := r.object(jsonKeys{
		"id":              func() { u.ID = mcptt.UserID(r.uri(r.users)) },
		"client_id":       func() { u.ClientID = mcptt.ClientID(r.word()) },
		"public_identity": func() { u.Public = mcptt.PublicID(r.uri(r.addresses)) },
		"answer_mode":     func() { u.AnswerMode = r.answerMode() },
		"active_aliases":  func() { u.ActiveAliases = uriList[mcptt.AliasID](r, uriSet{}) },
		"affiliations":    func() { u.Affiliations = uriList[mcptt.GroupID](r, uriSet{}) },
		"pre_established": func() { u.PreEstablished = r.session() },
	}, "id")
	if u.PreEstablished != nil {
		u.PreEstablished.User = u.ID
		if u.Public == "" {
			r.failAt(start, `"pre_established" needs "public_identity"`)
		}
	}
	return u
}

func (r manifestReader) answerMode() mcptt.AnswerMode {
	mode := mcptt.AnswerMode(strings.ToLower(r.text()))
	if mode != mcptt.AnswerAuto && mode != mcptt.AnswerManual {
		r.failf(`%.80q is neither "auto" nor "manual"`, mode)
	}
	return mode
}

func (r manifestReader) session() *mcptt.PreEstablishedSession {
	s := new(mcptt.PreEstablishedSession)
	r.object(jsonKeys{
		"identity":   func() { s.Identity = mcptt.SessionID(r.uri(r.addresses)) },
		"call_id":    func() { s.SIPCallID = mcptt.SIPCallID(r.word()) },
		"client_tag": func() { s.ClientTag = r.word() },
		"server_tag": func() { s.ServerTag = r.word() },
		"sdp": func() {
			var err error
			if s.SDP, err = mime.ParseSDP(r.text()); err != nil {
				r.failf("%v", err)
			}
		},
	}, "identity", "call_id", "client_tag", "server_tag", "sdp")
	return s
}

func (r manifestReader) call(d *Deployment) (c mcptt.OngoingCall) {
	r.object(jsonKeys{
		"identity": func() { c.Identity = mcptt.SessionID(r.uri(r.addresses)) },
		"group": func() {
			if c.Group = mcptt.GroupID(r.uri(r.groupCalls)); d.groups[c.Group.Key()] == nil {
				r.failf("the folder has no group document for %.80q", c.Group)
			}
		},
		"participants": func() { c.Participants = uriList[mcptt.UserID](r, uriSet{}) },
	}, "identity", "group")
	return c
}

// word reads a string that can go into a header field as it is.
func (r manifestReader) word() string {
	text := r.text()
	if !isWord(text) {
		r.failf("%.80q must be one word of printable ASCII, without quotes, commas or semicolons", text)
	}
	return text
}

func (r manifestReader) uri(seen uriSet) string {
	text := r.text()
	key := uri.Key(text)
	if !uri.Valid(text) {
		r.failf("%.80q is not a URI", text)
	} else if seen[key] {
		r.failf("%.80q is already in use", text)
	}
	seen[key] = true
	return text
}

func uriList[ID ~string](r manifestReader, seen uriSet) []ID {
	return jsonList(r.jsonReader, func() ID { return ID(r.uri(seen)) })
}

func isWord(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(c rune) bool {
		return c <= ' ' || c > '~' || strings.ContainsRune(`",;\`, c)
	})
}
