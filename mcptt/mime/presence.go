package mime

import (
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/xmlscan"
)

// Presence is the PIDF body (RFC 3863) with MCPTT's affiliations and functional aliases.
// The layout of those extensions is second-hand.
type Presence struct {
	// Entity is the user, or the group or alias in a document about one.
	Entity URI
	Tuples []Tuple
	// PublicationID (p-id) ties a NOTIFY to the PUBLISH of affiliations that caused it.
	PublicationID string
	// AliasPublicationID (p-id-fa) does so for functional aliases.
	AliasPublicationID string
	// OtherNamespace is set for a document that has no element of MCPTT's but some of another
	// extension's, such as MCVideo's. It is the URN of that extension, whose content is not kept.
	OtherNamespace string
}

// Tuple is the state of one client, or of one user in a document about a group or alias.
type Tuple struct {
	ID           string
	Affiliations []Affiliation
	Aliases      []AliasStatus
}

// Affiliation ties a client to a group.
type Affiliation struct {
	Group URI
	// Client takes the place of Group in a document about a group.
	Client ClientID
	// Status is empty in a PUBLISH.
	Status AffiliationStatus
	// Expires is zero when not stated.
	Expires time.Time
	// Since is our own attribute, between servers. A new value says that the client has restarted.
	Since time.Time
}

// AffiliationStatus is the state of an affiliation.
type AffiliationStatus string

// The states of an affiliation.
const (
	Affiliating   AffiliationStatus = "affiliating"
	Affiliated    AffiliationStatus = "affiliated"
	Deaffiliating AffiliationStatus = "deaffiliating"
	Deaffiliated  AffiliationStatus = "deaffiliated"
)

// AliasStatus ties a user to a functional alias.
type AliasStatus struct {
	Alias URI
	// Status is empty in a PUBLISH.
	Status AliasState
	// TakeOver asks for an alias that another user holds.
	TakeOver bool
	// Expires is zero when not stated.
	Expires time.Time
}

// AliasState is the state of a functional alias.
type AliasState string

// The states of a functional alias.
const (
	Activating       AliasState = "activating"
	Activated        AliasState = "activated"
	Deactivating     AliasState = "deactivating"
	TakeOverPossible AliasState = "take-over-possible"
)

const (
	presenceSpace    = "urn:ietf:params:xml:ns:pidf"
	affiliationSpace = "urn:3gpp:ns:mcpttPresInfo:1.0"
	aliasSpace       = "urn:3gpp:ns:mcpttPresInfoFA:1.0"
)

var (
	readAffiliationStatus = oneOf(Affiliating, Affiliated, Deaffiliating, Deaffiliated)
	readAliasState        = oneOf(Activating, Activated, Deactivating, TakeOverPossible)
)

var presenceRoot = xmlscan.NewRoot(presenceSpace, "presence")

func decodePresence(doc document) (*Presence, error) {
	r := doc.tree(presenceRoot)
	p := &Presence{
		Entity:             URI(r.attr(r.root, "entity", readURI)),
		PublicationID:      r.value(r.root, affiliationSpace, anyText, "p-id"),
		AliasPublicationID: r.value(r.root, aliasSpace, anyText, "p-id-fa"),
	}
	takeOver := r.takeOver(r.root)
	for e := range r.root.All(presenceSpace, "tuple") {
		if !r.count(e) {
			break
		}
		tuple, tupleTakeOver := Tuple{ID: r.attr(e, "id", anyText)}, takeOver || r.takeOver(e)
		for status := range e.All(presenceSpace, "status") {
			tuple.readStatus(r, status, tupleTakeOver || r.takeOver(status))
		}
		p.Tuples = append(p.Tuples, tuple)
	}
	if r.err == nil && p.saysNothing() {
		p.OtherNamespace = otherNamespace(r.root)
	}
	return p, r.err
}

func (p *Presence) saysNothing() bool {
	return p.PublicationID == "" && p.AliasPublicationID == "" &&
		!slices.ContainsFunc(p.Tuples, func(t Tuple) bool { return len(t.Affiliations)+len(t.Aliases) > 0 })
}

func otherNamespace(e *xmlscan.Element) string {
	if strings.HasPrefix(e.Space, "urn:") && e.Space != presenceSpace && e.Space != affiliationSpace && e.Space != aliasSpace {
		return e.Space
	}
	for _, child := range e.Children {
		if space := otherNamespace(child); space != "" {
			return space
		}
	}
	return ""
}

// takeOver looks for take-over in e. We could not confirm whose child it is, so it counts for
// every alias below the element that holds it.
func (r *treeReader) takeOver(e *xmlscan.Element) bool {
	return r.value(e, aliasSpace, readBoolean, "take-over") == "true"
}

func (t *Tuple) readStatus(r *treeReader, status *xmlscan.Element, takeOver bool) {
	for e := range status.All(affiliationSpace, "affiliation") {
		if !r.count(e) {
			return
		}
		t.Affiliations = append(t.Affiliations, Affiliation{
			Group:   URI(r.attr(e, "group", readURI)),
			Client:  ClientID(r.attr(e, "client", anyText)),
			Status:  AffiliationStatus(r.attr(e, "status", readAffiliationStatus)),
			Expires: r.timeAttr(e, "expires"),
			Since:   r.timeAttr(e, "since"),
		})
	}
	for e := range status.All(aliasSpace, "functionalAlias") {
		if !r.count(e) {
			return
		}
		t.Aliases = append(t.Aliases, AliasStatus{
			Alias:    URI(r.attr(e, "functionalAliasID", readURI)),
			Status:   AliasState(r.attr(e, "status", readAliasState)),
			TakeOver: takeOver || r.takeOver(e) || r.attr(e, "take-over", readBoolean) == "true",
			Expires:  r.timeAttr(e, "expires"),
		})
	}
}

func (r *treeReader) timeAttr(e *xmlscan.Element, name string) time.Time {
	at, _, _ := parseDateTime(r.attr(e, name, readDateTime))
	return at.UTC()
}

func appendTimeAttr(dst []byte, name string, at time.Time) []byte {
	if at.IsZero() {
		return dst
	}
	return append(at.UTC().AppendFormat(appendAll(dst, " ", name, `="`), time.RFC3339Nano), '"')
}

func (p *Presence) appendTo(dst []byte) []byte {
	dst = append(dst, xmlscan.Declaration+`<presence xmlns="`+presenceSpace+
		`" xmlns:mcpttPI10="`+affiliationSpace+`" xmlns:mcpttPIFA10="`+aliasSpace+`"`...)
	dst = append(appendRequiredAttr(dst, "entity", string(p.Entity)), '>')
	for _, t := range p.Tuples {
		dst = append(appendRequiredAttr(append(dst, "<tuple"...), "id", t.ID), "><status>"...)
		for _, a := range t.Affiliations {
			dst = a.appendTo(dst)
		}
		for _, a := range t.Aliases {
			dst = a.appendTo(dst)
		}
		dst = append(dst, "</status></tuple>"...)
	}
	dst = appendElement(dst, "mcpttPI10:p-id", p.PublicationID)
	dst = appendElement(dst, "mcpttPIFA10:p-id-fa", p.AliasPublicationID)
	if p.OtherNamespace != "" {
		dst = append(appendAttr(append(dst, "<extension"...), "xmlns", p.OtherNamespace), "/>"...)
	}
	return append(dst, "</presence>"...)
}

func (a *Affiliation) appendTo(dst []byte) []byte {
	dst = appendAttr(append(dst, "<mcpttPI10:affiliation"...), "group", string(a.Group))
	dst = appendAttr(dst, "client", string(a.Client))
	dst = appendAttr(dst, "status", listed(readAffiliationStatus, a.Status))
	dst = appendTimeAttr(appendTimeAttr(dst, "expires", a.Expires), "since", a.Since)
	return append(dst, "/>"...)
}

func (a *AliasStatus) appendTo(dst []byte) []byte {
	dst = appendAttr(append(dst, "<mcpttPIFA10:functionalAlias"...), "functionalAliasID", string(a.Alias))
	dst = appendAttr(dst, "status", listed(readAliasState, a.Status))
	if dst = appendTimeAttr(dst, "expires", a.Expires); a.TakeOver {
		return append(dst, "><mcpttPIFA10:take-over>true</mcpttPIFA10:take-over></mcpttPIFA10:functionalAlias>"...)
	}
	return append(dst, "/>"...)
}
