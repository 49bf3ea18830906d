package mime

import (
	"math"
	"strconv"

	"github.com/mcptt-go/engines/internal/xmlscan"
)

// Conference is the conference-info body: who is in a call (RFC 4575).
type Conference struct {
	// Entity is the group.
	Entity  URI
	Version uint32
	// Partial says that Users holds only the changes since the previous version.
	// A Disconnected user is then marked as deleted, so that subscribers drop it, and keeps only its ID.
	Partial bool
	Users   []ConferenceUser
}

// ConferenceUser is one participant. MCPTT gives each a single endpoint; of several,
// the first that is connected is read, or else the first.
type ConferenceUser struct {
	ID       URI
	Endpoint URI
	Status   EndpointStatus
	// Alias is the functional alias in use, if any.
	Alias URI
}

// EndpointStatus is the state of a participant's leg.
type EndpointStatus string

// The states of an endpoint.
const (
	Connected     EndpointStatus = "connected"
	Disconnected  EndpointStatus = "disconnected"
	Disconnecting EndpointStatus = "disconnecting"
	Pending       EndpointStatus = "pending"
	DialingOut    EndpointStatus = "dialing-out"
	DialingIn     EndpointStatus = "dialing-in"
	Alerting      EndpointStatus = "alerting"
	OnHold        EndpointStatus = "on-hold"
	MutedViaFocus EndpointStatus = "muted-via-focus"
)

const (
	conferenceSpace      = "urn:ietf:params:xml:ns:conference-info"
	conferenceAliasSpace = "urn:3gpp:ns:mcpttConfInfo:1.0"
)

var (
	readUint32         = integerIn(0, math.MaxUint32)
	readEndpointStatus = oneOf(Connected, Disconnected, Disconnecting, Pending, DialingOut, DialingIn, Alerting, OnHold, MutedViaFocus)
)

var conferenceRoot = xmlscan.NewRoot(conferenceSpace, "conference-info")

func decodeConference(doc document) (*Conference, error) {
	r := doc.tree(conferenceRoot)
	state := r.attr(r.root, "state", anyText)
	c := &Conference{
		Entity:  URI(r.attr(r.root, "entity", readURI)),
		Version: uint32(numberFrom(r.attr(r.root, "version", readUint32))),
		Partial: state == "partial",
	}
	if state == "deleted" {
		return c, r.err
	}
	for users := range r.root.All(conferenceSpace, "users") {
		// A users element that says it is whole replaces the list, even in a partial document.
		// One that says nothing should too, but senders who leave it out mean a change.
		if r.attr(users, "state", anyText) == "full" {
			c.Partial = false
		}
	}
	for users := range r.root.All(conferenceSpace, "users") {
		for e := range users.All(conferenceSpace, "user") {
			if r.count(e) {
				c.Users = append(c.Users, r.conferenceUser(e, c.Partial))
			}
		}
	}
	return c, r.err
}

func (r *treeReader) conferenceUser(e *xmlscan.Element, partial bool) ConferenceUser {
	id := URI(r.attr(e, "entity", readURI))
	user, first := ConferenceUser{ID: id}, true
	for endpoint := range e.All(conferenceSpace, "endpoint") {
		status := EndpointStatus(r.value(endpoint, conferenceSpace, readEndpointStatus, "status"))
		if r.attr(endpoint, "state", anyText) == "deleted" {
			status = Disconnected
		}
		if first || status == Connected && user.Status != Connected {
			alias := r.value(endpoint, conferenceAliasSpace, readURI, "functional-alias")
			user, first = ConferenceUser{id, URI(r.attr(endpoint, "entity", anyText)), status, URI(alias)}, false
		}
	}
	if r.attr(e, "state", anyText) == "deleted" || partial && user.Status == Disconnected {
		return ConferenceUser{ID: id, Status: Disconnected}
	}
	return user
}

func (c *Conference) appendTo(dst []byte) []byte {
	state := "full"
	if c.Partial {
		state = "partial"
	}
	dst = append(dst, xmlscan.Declaration+`<conference-info xmlns="`+conferenceSpace+`" xmlns:mcpttCI="`+conferenceAliasSpace+`"`...)
	dst = appendAll(appendRequiredAttr(dst, "entity", string(c.Entity)), ` state="`, state, `" version="`)
	dst = appendAll(strconv.AppendUint(dst, uint64(c.Version), 10), `"><users state="`, state, `">`)
	for _, user := range c.Users {
		dst = appendAttr(append(dst, "<user"...), "entity", string(user.ID))
		if c.Partial && user.Status == Disconnected {
			dst = append(dst, ` state="deleted"/>`...) // without children: RFC 4575 section 4.4
			continue
		}
		dst = append(appendAttr(append(dst, "><endpoint"...), "entity", string(user.Endpoint)), '>')
		dst = appendElement(dst, "status", listed(readEndpointStatus, user.Status))
		dst = append(appendElement(dst, "mcpttCI:functional-alias", string(user.Alias)), "</endpoint></user>"...)
	}
	return append(dst, "</users></conference-info>"...)
}
