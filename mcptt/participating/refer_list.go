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
	o.targets = engine.Targets(list)
	for i, entry := range list.Entries {
		invite, err := referredInvite(entry)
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

// pointsTo matches a cid URL with a list's Content-ID (RFC 2392). The clause can be read as
// putting the whole URL in Content-ID, so that form matches too.
func pointsTo(referTo string, list *mime.ResourceList) bool {
	scheme, escaped, _ := strings.Cut(referTo, ":")
	id, err := url.PathUnescape(escaped)
	return list != nil && strings.EqualFold(scheme, "cid") && err == nil && id != "" &&
		(list.ContentID == id || list.ContentID == referTo)
}

// referredInvite decodes the header fields and body in an entry's URI. The caller takes from it
// only what reading 16 lists.
func referredInvite(entry mcptt.URI) (*mcptt.Request, error) {
	_, fields := uri.CutHeaders(string(entry))
	var header mcptt.Header
	var body []byte
	for field := range strings.SplitSeq(fields, "&") {
		escapedName, escapedValue, _ := strings.Cut(field, "=")
		name, nameErr := url.PathUnescape(escapedName)
		value, valueErr := url.PathUnescape(escapedValue)
		switch isBody := strings.EqualFold(name, "body"); {
		case nameErr != nil || valueErr != nil:
			return nil, engine.Refuse(engine.StepBody, mcptt.StatusBadRequest, 0, "an entry of the resource list has a broken percent-escape")
		case isBody && body != nil:
			return nil, engine.Refuse(engine.StepBody, mcptt.StatusBadRequest, 0, "an entry of the resource list has two bodies")
		case isBody:
			body = []byte(value)
		case name != "":
			header = append(header, mcptt.Field{Name: name, Value: value})
		}
	}
	if header.Get("Content-Type") == "" && header.Get("c") == "" {
		header = header.With("Content-Type", string(mime.TypeInfo))
	}
	invite := mcptt.NewRequest(mcptt.MethodInvite, entry, header, body)
	return invite, engine.Readable(invite, mcptt.MethodInvite)
}
