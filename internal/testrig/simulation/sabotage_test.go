package simulation

import (
	"bytes"
	"slices"
	"testing"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/store"
)

// sabotage breaks something behind the checks' backs, to show that they notice.
type sabotage string

const (
	byeUnanswered             sabotage = "BYE is never answered"
	byeLost                   sabotage = "BYE is lost in calm weather"
	byeAnsweredTwice          sabotage = "BYE is answered twice"
	serverGrantsPrivateCalls  sabotage = "the server lets everybody call"
	serverGrantsForce         sabotage = "the server lets everybody force an answer"
	serverGrantsListening     sabotage = "the server lets everybody listen"
	serverGrantsEmergencies   sabotage = "the server grants every emergency"
	serverIgnoresLists        sabotage = "the server ignores the lists"
	serverIgnoresMembership   sabotage = "the server takes everybody for a member"
	serverIgnoresMaximum      sabotage = "the server ignores the maximum participants"
	clientsAnswerByThemselves sabotage = "manual clients answer by themselves"
	clientStaysInCall         sabotage = "a client stops in the middle of an emergency request"
	planeConnectsNextLeg      sabotage = "the media plane connects the next leg too"
	planeNeverReleases        sabotage = "the media plane releases nothing"
	storeFailsByItself        sabotage = "the store has another error"
	storeKeepsRecords         sabotage = "the store deletes no record"
	storeKeepsCalls           sabotage = "the store deletes no call"
	storeLosesField           sabotage = "a call's encoding loses a field"
	hostReportsNothing        sabotage = "no change and no order reaches a node"
	serverIgnoresDisabling    sabotage = "the server takes a disabled profile for an enabled one"
	storeFailsAsNotFound      sabotage = "the store answers a failure with not found"
	storeHidesDevices         sabotage = "the store hides second devices"
	storeHidesAffiliations    sabotage = "the store hides second devices from their groups"
	notificationsLost         sabotage = "no MESSAGE reaches a device"
	locationsStripped         sabotage = "locations are lost on the way to a device"
	privateRaisesStripped     sabotage = "a private call's emergency is lost on the way to a device"
	storeLosesAlarms          sabotage = "the store keeps no group's emergency or alert"
	serverGrantsCancellations sabotage = "the server lets everybody cancel"
	clientLosesField          sabotage = "a client's encoding loses a field"
)

func TestEachCheckCanFail(t *testing.T) {
	for s, checks := range map[sabotage][]check{
		byeUnanswered:             {checkAnswered},
		byeLost:                   {checkAgreement},
		byeAnsweredTwice:          {checkAnsweredOnce},
		serverGrantsPrivateCalls:  {checkRights},
		serverGrantsForce:         {checkConsent},
		serverGrantsListening:     {checkAmbient},
		serverGrantsEmergencies:   {checkPriority},
		serverIgnoresLists:        {checkLists},
		serverIgnoresMembership:   {checkMembership},
		serverIgnoresMaximum:      {checkParticipants},
		clientsAnswerByThemselves: {checkConsent},
		clientStaysInCall:         {checkCallLeft, checkTimerLeft, checkDialogLeft, checkMachines, checkMicrophone},
		planeConnectsNextLeg:      {checkOneWinner},
		planeNeverReleases:        {checkMediaLeft, checkMicrophone},
		storeFailsByItself:        {checkErrors},
		storeKeepsRecords:         {checkEmergency, checkParticipant},
		storeKeepsCalls:           {checkCallLeft},
		storeLosesField:           {checkStoredState},
		hostReportsNothing:        {checkEntitled, checkReached, checkOperator},
		serverIgnoresDisabling:    {checkEntitled},
		storeFailsAsNotFound:      {checkExpelled},
		storeHidesDevices:         {checkReached},
		storeHidesAffiliations:    {checkReached},
		notificationsLost:         {checkShown, checkStands},
		locationsStripped:         {checkShown},
		privateRaisesStripped:     {checkShown},
		storeLosesAlarms:          {checkStands},
		serverGrantsCancellations: {checkStands},
		clientLosesField:          {checkClientState},
	} {
		t.Run(string(s), func(t *testing.T) {
			t.Parallel()
			for seed := uint64(1); seed <= 200 && len(checks) > 0; seed++ {
				for _, v := range play(seed, options{sabotage: s, replay: s == storeLosesField || s == clientLosesField}).violations {
					checks = slices.DeleteFunc(checks, func(c check) bool { return c == v.check })
				}
			}
			if len(checks) > 0 {
				t.Errorf("no seed reports %q", checks)
			}
		})
	}
}

func (s sabotage) copiesOf(resp *mcptt.Response) int {
	switch {
	case resp.Method == mcptt.MethodBye && s == byeUnanswered:
		return 0
	case resp.Method == mcptt.MethodBye && s == byeAnsweredTwice:
		return 2
	}
	return 1
}

// toDevice changes a request as it reaches a device, and reports whether it is lost.
func (s sabotage) toDevice(m mcptt.Message) (lost bool) {
	req, is := m.(*mcptt.Request)
	switch {
	case !is || req.Body.Info == nil:
	case s == locationsStripped:
		req.Body.Location = nil
	case s == privateRaisesStripped && req.Body.Info.CallingGroup == "":
		req.Body.Info.Emergency = mime.Absent
	}
	return is && s == notificationsLost && req.Method == mcptt.MethodMessage
}

func (s sabotage) profile(p *mcptt.Profile) *mcptt.Profile {
	if s == "" || p == nil {
		return p
	}
	p = new(*p)
	p.Disabled = p.Disabled && s != serverIgnoresDisabling
	p.Rights = slices.Concat(p.Rights, map[sabotage][]mcptt.Right{
		serverGrantsPrivateCalls:  everydayRights,
		serverGrantsForce:         {mcptt.AllowForceAutoAnswer},
		serverGrantsListening:     {mcptt.AllowRemoteAmbientListening},
		serverGrantsEmergencies:   {mcptt.AllowEmergencyGroupCall, mcptt.AllowEmergencyPrivateCall},
		serverGrantsCancellations: {mcptt.AllowCancelEmergencyAlert, mcptt.AllowCancelGroupEmergency},
		serverIgnoresLists:        listRights,
	}[s])
	return p
}

func (s sabotage) group(g *mcptt.Group, users []*user) *mcptt.Group {
	switch {
	case g == nil:
	case s == serverIgnoresMaximum:
		g = new(*g)
		g.MaxParticipants = 0
	case s == serverIgnoresMembership:
		g = new(*g)
		g.Members = nil
		for _, u := range users {
			g.Members = append(g.Members, mcptt.Member{ID: u.ID})
		}
	}
	return g
}

func hideSpares[R any](w *world, under sabotage, records []R, clientOf func(R) mcptt.ClientID) []R {
	if w.sabotage != under {
		return records
	}
	return slices.DeleteFunc(records, func(r R) bool {
		return slices.ContainsFunc(w.users, func(u *user) bool { return u.spare && u.ClientID == clientOf(r) })
	})
}

func (s sabotage) change(c store.Change) store.Change {
	switch {
	case s == storeKeepsRecords:
		c.Updates = slices.DeleteFunc(slices.Clone(c.Updates), func(u mcptt.Update) bool { return u.Op == mcptt.Delete })
	case s == storeLosesAlarms:
		c.Updates = slices.DeleteFunc(slices.Clone(c.Updates), func(u mcptt.Update) bool {
			_, is := u.Record.(mcptt.GroupEmergency)
			return is
		})
	case s == storeKeepsCalls && c.Next.State == nil && c.ID != "":
		return store.Change{Updates: c.Updates}
	}
	return c
}

func (s sabotage) stored(data []byte) []byte {
	if s == storeLosesField {
		return bytes.ReplaceAll(data, []byte(`"local_seq"`), []byte(`"lost"`))
	}
	return data
}

func (s sabotage) storedByClient(data []byte) []byte {
	if s == clientLosesField {
		return bytes.ReplaceAll(data, []byte(`"outgoing"`), []byte(`"lost"`))
	}
	return data
}

func (s sabotage) beforeEnd(w *world) {
	if s != clientStaysInCall {
		return
	}
	for _, u := range w.users {
		for _, c := range u.client.State().Calls() {
			u.frozen = u.frozen || u.do(client.Raise{Leg: c.Leg, Priority: mcptt.Emergency})
		}
	}
}
