package controlling

import (
	"context"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/conference"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const groupKind engine.Kind = "controlling-group"

type groupCarrier = conference.Carrier

// GroupCall is a prearranged or chat group call at its controlling function. It is an immutable
// value, and the zero GroupCall has ended.
//
// A group has one call at a time. A host serialises every event for the group, first requests
// too, on GroupID.CallID, and finds the call behind a session identity through its mcptt.Session record.
// The value also tells the members of emergencies and alerts, so it can begin and go on without a call.
type GroupCall struct{ groupCarrier }

// Group takes a request for a group that has no call. An INVITE to Identities.Group starts one
// (TS 24.379 clauses 10.1.1.4.2 and 10.1.2.4.1.1, second-hand). An INVITE to a session identity
// gets 404 (10.1.1.4.5.1 step 2), and a SUBSCRIBE 404 with warning 137. A MESSAGE to Identities.Group
// raises or cancels an emergency alert, or cancels the group's emergency (12.1.3, second-hand).
//
// It needs Identities.Group, Clock, IDs, Media, Groups, Affiliations and Emergencies; Directory
// or Identities.Terminating to invite members; and Profiles for a priority call. A temporary group
// also needs Partners, or Identities.NonControlling for constituent groups of our own.
func Group(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, GroupCall, error) {
	return groupResult(conference.Start(ctx, env, req, &groupRole))
}

// AlarmedGroups returns a GroupCall for each group that a change concerns and in which an emergency
// or an alert stands, so that members who affiliate later or come back are told (12.1.3.4). The host
// gives the change to the call that it keeps under the same ID, or else to this one.
// It needs Clock, Affiliations and Emergencies.
func AlarmedGroups(ctx context.Context, env *mcptt.Env, change mcptt.Change) ([]GroupCall, error) {
	states, err := conference.Alarmed(ctx, env, change)
	var calls []GroupCall
	for _, s := range states {
		calls = append(calls, GroupCall{conference.Carry(s)})
	}
	return calls, err
}

// AdoptGroup takes over a call that was set up elsewhere. Its participants are on legs 1 to n,
// in order, and each must refresh its session within Policy.SessionInterval. The Decision puts
// the call's mcptt.Session record.
func AdoptGroup(ctx context.Context, env *mcptt.Env, call mcptt.OngoingCall) (mcptt.Decision, GroupCall, error) {
	return groupResult(conference.Adopt(ctx, env, call))
}

// Step takes the call's next event. If it refuses the event's request, or fails, it returns the
// call as it was.
//
// On mcptt.NewLeg, an INVITE to Identities.Group joins the call, an INVITE to its session identity
// rejoins it (10.1.1.4.5.1), and a SUBSCRIBE asks for its conference events. A MESSAGE is as for
// [Group]. If the call has been
// released and only waits for its last legs to close, an INVITE to Identities.Group starts the
// group's next call in the same value.
//
// On an mcptt.Change it reads Groups, Affiliations and Aliases again, removes whoever may not stay
// and invites the devices that are due (10.1.1.4.6). It checks a participant likewise whenever
// their session is refreshed.
func (c GroupCall) Step(ctx context.Context, env *mcptt.Env, ev mcptt.Event) (mcptt.Decision, GroupCall, error) {
	return groupResult(conference.Step(ctx, env, conference.Of(c), ev, &groupRole))
}

// groupRole is this function's procedures for a group call. A noncontrolling.Call serves our own
// users with the same steps, so a change to one of these tables belongs in its users.go too.
var groupRole = conference.Role{
	Originate:   originateGroup,
	Rejoin:      rejoinGroup,
	Subscribe:   conference.Subscribe,
	CallerWaits: answerWaitingCaller,
}

// originateGroup picks the procedure for a user's INVITE to Identities.Group.
func originateGroup(f *conference.Focus, req *mcptt.Request) error {
	switch {
	case engine.Info(req.Body).SessionType == mime.Chat:
		return f.RunUserInvite(chatClause, chatSteps, req)
	case f.Live():
		return f.RunUserInvite(prearrangedClause, joinSteps, req)
	}
	return f.RunUserInvite(prearrangedClause, startSteps, req)
}

func groupResult(d mcptt.Decision, s conference.State, err error) (mcptt.Decision, GroupCall, error) {
	return d, GroupCall{conference.Carry(s)}, err
}

// ID returns the GroupID.CallID of the call's group.
func (c GroupCall) ID() mcptt.CallID { return conference.Of(c).ID }

// Ended reports whether the call is released, all its legs are closed, and no member is still to be
// told of the start or end of an emergency or alert.
func (c GroupCall) Ended() bool { return conference.Of(c).Ended() }

// Participants returns the users who are connected to this function, in the order of their legs.
func (c GroupCall) Participants() []mcptt.UserID { return conference.Of(c).Participants() }

// Summary describes the call to an operator, unless it has been released.
func (c GroupCall) Summary() (mcptt.CallSummary, bool) { return conference.Of(c).Summary() }

// MarshalJSON encodes the call with its format version.
func (c GroupCall) MarshalJSON() ([]byte, error) { return engine.Marshal(groupKind, conference.Of(c)) }

// UnmarshalJSON decodes what MarshalJSON wrote. On an error the call is as it was.
func (c *GroupCall) UnmarshalJSON(data []byte) error {
	s := conference.Of(c)
	err := engine.Unmarshal(data, groupKind, &s)
	c.groupCarrier = conference.Carry(s)
	return err
}
