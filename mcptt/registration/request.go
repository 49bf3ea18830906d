package registration

import (
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// request is a REGISTER, PUBLISH or SUBSCRIBE, and what the steps of any clause have made of it.
type request struct {
	*engine.Run
	req *mcptt.Request
	// interval starts as the sender asked, and ends as it is granted. Zero asks for a removal.
	interval time.Duration
	// sender is the binding that the request comes under, or that it makes.
	sender  mcptt.Binding
	profile *mcptt.Profile

	// A REGISTER has no topic, and only a PUBLISH has ifMatch.
	topic   topic
	ifMatch string
}

func (r *request) removes() bool { return r.interval == 0 }

func (r *request) senderBound(step mcptt.Step) (err error) {
	r.sender, err = r.Sender(step, r.req)
	return err
}

// notSuspended refuses a user whose profile is disabled. One without a profile passes, and gets no calls.
func (r *request) notSuspended(step mcptt.Step, warning mcptt.Warning) (err error) {
	if r.profile, err = r.Profile(r.sender.User); err != nil || !engine.Suspended(r.profile) {
		return err
	}
	return errSuspended(step, warning)
}

func errSuspended(step mcptt.Step, warning mcptt.Warning) error {
	return engine.Forbid(step, warning, mcptt.Element("Status"), "the user's profile is disabled")
}

// concernsOnlySender refuses a request that names another user or client.
func (r *request) concernsOnlySender(step mcptt.Step) error {
	info, presence := engine.Info(r.req.Body), r.req.Body.Presence
	switch {
	case namesOther(r.sender.User, info.RequestURI), presence != nil && namesOther(r.sender.User, presence.Entity):
		return engine.Refuse(step, mcptt.StatusForbidden, 0, "the request is about another user")
	case !engine.SameClient(r.sender.Client, info.ClientID):
		return errOtherClient()
	}
	return nil
}

func (r *request) accept(step mcptt.Step, fields ...mcptt.Field) {
	r.Accepted(step, 0)
	header := append(mcptt.Header{{Name: "Expires", Value: seconds(r.interval)}}, fields...)
	r.Respond(mcptt.FirstLeg, r.req.Method, &mcptt.Response{Status: mcptt.StatusOK, Header: header})
}

func readInterval(step mcptt.Step, value string, byDefault time.Duration) (time.Duration, error) {
	if value == "" {
		return byDefault, nil
	}
	n, ok := sipsyntax.Seconds(value)
	if !ok {
		return 0, engine.Refuse(step, mcptt.StatusBadRequest, 0, "the expiry is not a number of seconds")
	}
	return time.Duration(n) * time.Second, nil
}

func seconds(d time.Duration) string {
	return strconv.FormatInt(int64((d+time.Second-1)/time.Second), 10)
}

func errOtherClient() error {
	return engine.Refuse("own", mcptt.StatusForbidden, 0, "the request is about another client")
}

func namesOther(user mcptt.UserID, named mcptt.URI) bool {
	return named != "" && !user.Equal(mcptt.UserID(named))
}

// isClient is engine.SameClient where a missing name matches only a missing one.
func isClient(a, b mcptt.ClientID) bool { return strings.EqualFold(string(a), string(b)) }

// speaksFor reports whether a tuple or entity with this id is the client's. PIDF's schema forbids
// a URN there, so an id that is none is taken for a mere label.
func speaksFor(client mcptt.ClientID, id string) bool {
	return engine.SameClient(client, mcptt.ClientID(id)) || !strings.HasPrefix(strings.ToLower(id), "urn:")
}
