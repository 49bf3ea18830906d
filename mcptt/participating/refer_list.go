package participating

import (
	"cmp"
	"net/url"
	"strings"

	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// referral is what only a REFER has to say.
type referral struct {
	// unreadable is the refusal for an entry that cannot be decoded. It waits for its step.
	unreadable error
	// mixed says that the entries differ in their session types.
	mixed bool
	// leaves is the call that a REFER with method=BYE names.
	leaves mcptt.SessionID
}

// readList reads the list that Refer-To points to. The first entry speaks for all of them.
func (o *origination) readList(referTo string) {
	list := o.req.Body.List
	if !pointsTo(referTo, list) {
		return
	}
	bare := &mime.ResourceList{Entries: make([]mcptt.URI, len(list.Entries))}
	for i, entry := range list.Entries {
		bare.Entries[i] = invitee(entry)
	}
	o.targets = engine.Targets(bare)
	for i, entry := range list.Entries {
		invite, err := engine.ReferredInvite(entry)
		if err != nil {
			o.refer.unreadable = err
			return
		}
		if i > 0 {
			o.refer.mixed = o.refer.mixed || engine.Info(invite.Body).SessionType != o.asked
			continue
		}
		o.info = ownInfo(invite.Body)
		o.asked = o.info.SessionType
		o.offer = cmp.Or(invite.Body.SDP, o.s.Session.Offer)
		o.location = cmp.Or(o.req.Body.Location, invite.Body.Location)
		o.answer, o.priv = invite.Header.AnswerMode(), invite.Header.PrivAnswerMode()
		if o.priority = o.req.Header; o.priority.Get("Resource-Priority") == "" {
			o.priority = invite.Header
		}
	}
}

// invitee is whom an entry names. Its method parameter says what request to make, and is no part
// of an identity (RFC 3261 section 19.1.5).
func invitee(entry mcptt.URI) mcptt.URI {
	bare, _ := uri.CutHeaders(string(entry))
	switch method, stated := uri.Param(bare, "method"); {
	case !stated:
		return mcptt.URI(bare)
	case strings.EqualFold(method, string(mcptt.MethodInvite)):
		return mcptt.URI(uri.WithoutParam(bare, "method"))
	}
	return "" // it asks for no call
}

// pointsTo matches a cid URL with a list's Content-ID (RFC 2392). The clause can be read as
// putting the whole URL in Content-ID, so that form matches too.
func pointsTo(referTo string, list *mime.ResourceList) bool {
	scheme, escaped, _ := strings.Cut(referTo, ":")
	id, err := url.PathUnescape(escaped)
	return list != nil && strings.EqualFold(scheme, "cid") && err == nil && id != "" &&
		(list.ContentID == id || list.ContentID == referTo)
}
