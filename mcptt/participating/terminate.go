package participating

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const clauseTerminate mcptt.Clause = "11.1.1.3.2"

// privateSteps is 11.1.1.3.2: a private or first-to-answer call for one of our users.
var privateSteps = engine.Steps[*termination]{
	{Step: "1", Do: (*termination).admitted},
	{Step: "2", Do: (*termination).fromFocus},
	{Step: "3", Do: (*termination).settingsKnown},
	{Step: "4", Do: (*termination).forwardImmediately},
	{Step: "6", Do: (*termination).forwardIfUnbound}, // with 5, which step 3 needs already
	{Step: "7", Do: (*termination).bound},
	{Step: "8", Do: (*termination).mayBeCalled},
	{Step: "profile", Do: (*termination).enabled}, // ours: step 8 lets a redirected call pass
	{Step: "9", Do: (*termination).mayBeCalledByUser},
	{Step: "10", Do: (*termination).mayBeCalledByAlias},
	{Step: "11", Do: (*termination).planForwardingOnNoAnswer},
	{Step: "12", Do: (*termination).commenceIfAutomatic},
	{Step: "13", Do: (*termination).commenceManually},
}

// listenedToSteps is 11.1.6.3.2.1: an ambient listening call.
var listenedToSteps = engine.Steps[*termination]{
	{Step: "1", Do: (*termination).admitted},
	{Step: "2", Do: (*termination).fromFocus},
	{Step: "3", Do: (*termination).findBinding},
	{Step: "4", Do: (*termination).bound},
	{Step: "5", Do: (*termination).mayBeCalled},
	{Step: "6", Do: (*termination).commenceAlways},
}

// prearrangedSteps is 10.1.1.3.2. Step 6 is void; its note on MKFC-GKTPs is engine.PassedOn.
var prearrangedSteps = engine.Steps[*termination]{
	{Step: "1", Do: (*termination).admitted},
	{Step: "2", Do: (*termination).fromFocus},
	{Step: "3", Do: (*termination).settingsKnown},
	{Step: "5", Do: (*termination).bound},                     // with 4, which step 3 needs already
	{Step: "profile", Do: (*termination).enabled},             // ours
	{Step: "constituent", Do: (*termination).findConstituent}, // ours
	{Step: "once", Do: (*termination).notThroughAnother},      // ours
	{Step: "7", Do: (*termination).commenceIfAutomatic},
	{Step: "8", Do: (*termination).commenceManually},
}

// chatSteps is 10.1.2.3.1.3. Step 3 is void.
var chatSteps = engine.Steps[*termination]{
	{Step: "1", Do: (*termination).admitted},
	{Step: "2", Do: (*termination).fromFocus},
	{Step: "6", Do: (*termination).findBinding}, // reading 23
	{Step: "6", Do: (*termination).bound},
	{Step: "profile", Do: (*termination).enabled},             // ours
	{Step: "constituent", Do: (*termination).findConstituent}, // ours
	{Step: "once", Do: (*termination).notThroughAnother},      // ours
	{Step: "11", Do: (*termination).inviteToChat},             // with 4, 5 and 7 to 10
}

// termination is an INVITE for one of our users, and what the steps have found out.
type termination struct {
	*engine.Run
	s    *state
	req  *mcptt.Request
	info *mime.Info
	user mcptt.UserID

	// devices are those that the call is for.
	devices []callee
	profile *mcptt.Profile
	// constituent is set if a trusted partner calls the user as a member of that group of ours.
	constituent mcptt.GroupID
	// noAnswer is set if TNP1 is to run.
	noAnswer *forwarding
	// replaced is the pre-established session whose place the call takes, if there is one.
	replaced *state
	// verdictOnly stops before the call is offered to the client.
	verdictOnly bool
}

// callee is a device that is called, with the answer mode that it has published.
type callee struct {
	mcptt.Binding
	setting mcptt.AnswerMode
}

func (s *state) terminate(r *engine.Run, req *mcptt.Request) error {
	return s.terminateInPlaceOf(r, req, nil)
}

func (s *state) terminateInPlaceOf(r *engine.Run, req *mcptt.Request, replaced *state) error {
	r.At(clauseClassify, "")
	if r.Env.Identities.Terminating == "" {
		return engine.Missing("Identities.Terminating")
	}
	if req.Method == mcptt.MethodMessage {
		return s.messageToUser(r, req)
	}
	return (&termination{Run: r, s: s, replaced: replaced}).classify(req)
}

func (s *state) checkTerminate(r *engine.Run, req *mcptt.Request) error {
	r.At(clauseClassify, "")
	return (&termination{Run: r, s: s, verdictOnly: true}).classify(req)
}

func (t *termination) classify(req *mcptt.Request) error {
	if err := engine.Readable(req, mcptt.MethodInvite); err != nil {
		return err
	}
	t.req, t.info, t.user = req, req.Body.Info, calledUser(req)
	switch engine.Info(req.Body).SessionType {
	case mime.Private, mime.FirstToAnswer:
		return t.run(clauseTerminate, privateSteps)
	case mime.AmbientListening:
		return t.run("11.1.6.3.2.1", listenedToSteps)
	case mime.Prearranged:
		return t.run("10.1.1.3.2", prearrangedSteps)
	case mime.Chat:
		return t.run("10.1.2.3.1.3", chatSteps)
	}
	return engine.WrongSessionType(t.info)
}

func calledUser(req *mcptt.Request) mcptt.UserID {
	return mcptt.UserID(engine.Info(req.Body).RequestURI)
}

func (t *termination) run(clause mcptt.Clause, steps engine.Steps[*termination]) error {
	t.At(clause, "")
	return steps.Run(t)
}

func (t *termination) admitted(step mcptt.Step) error { return t.Admit(step, t.info) }

func (t *termination) fromFocus(step mcptt.Step) error {
	if _, tags := t.req.Header.Contact(); !tags.IsFocus {
		return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnIsFocusNotAssigned, "Contact has no isfocus feature tag")
	}
	if t.user == "" {
		return engine.Refuse(engine.StepBody, mcptt.StatusBadRequest, 0, "<mcptt-request-uri> names no user")
	}
	return nil
}

// settingsKnown leaves out the devices that have published no answer mode. A private call for
// a user who is not logged on passes, since it may be forwarded (reading 21).
func (t *termination) settingsKnown(step mcptt.Step) error {
	ofUser, err := t.Settings(t.user)
	if err != nil {
		return err
	}
	if err := t.findBinding(step); err != nil {
		return err
	}
	known := len(t.devices) == 0 && (ofUser.AnswerMode != "" || t.info.SessionType == mime.Private)
	for i := range t.devices {
		settings, err := t.DeviceSettings(t.devices[i].Binding, ofUser)
		if err != nil {
			return err
		}
		t.devices[i].setting = settings.AnswerMode
	}
	if known || t.info.SessionType == mime.FirstToAnswer {
		return nil
	}
	if t.devices = slices.DeleteFunc(t.devices, func(c callee) bool { return c.setting == "" }); len(t.devices) == 0 {
		return engine.Refuse(step, mcptt.StatusTemporarilyUnavailable, mcptt.WarnNoServiceSettings, "the called client has not published its answer mode")
	}
	return nil
}

// findBinding finds the devices. Over a pre-established session, only that session's can be called.
func (t *termination) findBinding(mcptt.Step) error {
	bindings, err := calledDevices(t.Run, t.info)
	for _, b := range bindings {
		if !t.s.preEstablished() || t.s.Device.is(b) && len(t.devices) == 0 {
			t.devices = append(t.devices, callee{Binding: b})
		}
	}
	return err
}

func (t *termination) bound(step mcptt.Step) error {
	if len(t.devices) == 0 {
		return engine.Refuse(step, mcptt.StatusNotFound, 0, "the called user has no binding to a public user identity")
	}
	return nil
}

func (t *termination) loadProfile() (err error) {
	if t.profile == nil {
		t.profile, err = t.Profile(t.user)
	}
	return err
}

func (t *termination) enabled(step mcptt.Step) error {
	if err := t.loadProfile(); err != nil {
		return err
	}
	return engine.Enabled(step, 0, t.profile)
}

// redirected is true for a private call that the caller did not ask for. The callee's lists
// do not apply to it.
func (t *termination) redirected() bool {
	return t.info.SessionType == mime.Private && (t.info.Transfer.IsTrue() || t.info.Forwarding.IsTrue())
}

func (t *termination) mayBeCalled(step mcptt.Step) error {
	if err := t.loadProfile(); err != nil {
		return err
	}
	if !t.redirected() && !t.profile.Allows(mcptt.AllowPrivateCallParticipation) {
		return engine.Forbid(step, mcptt.WarnMayNotBeCalled, engine.Lacks(t.profile, mcptt.AllowPrivateCallParticipation),
			"the called user may not take part in private calls")
	}
	return nil
}

func (t *termination) mayBeCalledByUser(step mcptt.Step) error {
	listed := t.profile.IncomingPrivateCallList
	if t.redirected() || t.info.SessionType != mime.Private || len(listed) == 0 ||
		t.profile.Allows(mcptt.AllowPrivateCallFromAnyUser) || slices.ContainsFunc(listed, mcptt.UserID(t.info.CallingUser).Equal) {
		return nil
	}
	return engine.Forbid(step, mcptt.WarnMayNotBeCalledByUser, mcptt.AllowPrivateCallFromAnyUser,
		"the caller is not in the called user's <IncomingPrivateCallList>")
}

// mayBeCalledByAlias compares the calling alias (reading 22).
func (t *termination) mayBeCalledByAlias(step mcptt.Step) error {
	entry, _ := t.profile.Alias(mcptt.AliasID(t.info.CalledAlias))
	calling := mcptt.AliasID(t.info.CallingAlias)
	if calling == "" || len(entry.MayBeCalledFrom) == 0 || slices.ContainsFunc(entry.MayBeCalledFrom, calling.Equal) {
		return nil
	}
	return engine.Forbid(step, mcptt.WarnAliasMayNotBeCalled, mcptt.Element("ListOfAllowedFAsToBeCalledFrom"),
		"the called alias may not be called from this alias")
}

// commencement is the mode that was chosen, and the header field that tells the client.
type commencement struct {
	mcptt.AnswerRequest
	privileged bool
	// certain says that the client will answer by itself, so the caller need not wait for it.
	certain bool
}

// commencement lets Priv-Answer-Mode win over Answer-Mode, and that over the device's setting
// (readings 19 and 20). A first-to-answer call rings whatever it says, since no list of callers was checked.
func (t *termination) commencement(c callee) commencement {
	if t.info.SessionType == mime.FirstToAnswer {
		return commencement{AnswerRequest: mcptt.AnswerRequest{Mode: mcptt.AnswerManual}, privileged: true}
	}
	if priv := t.req.Header.PrivAnswerMode(); priv.Mode != "" {
		return commencement{priv, true, priv.Mode == mcptt.AnswerAuto}
	}
	asked := t.req.Header.AnswerMode()
	asked.Mode = cmp.Or(asked.Mode, c.setting, mcptt.AnswerManual)
	return commencement{asked, false, asked.Mode == mcptt.AnswerAuto && c.setting == mcptt.AnswerAuto}
}

func (t *termination) commenceIfAutomatic(step mcptt.Step) error {
	if slices.ContainsFunc(t.devices, func(c callee) bool { return t.commencement(c).Mode == mcptt.AnswerAuto }) {
		return t.deliver(mcptt.CommenceAuto, step, t.commencement)
	}
	return nil
}

func (t *termination) commenceManually(step mcptt.Step) error {
	return t.deliver(mcptt.CommenceManual, step, t.commencement)
}

func (t *termination) commenceAlways(step mcptt.Step) error {
	return t.deliver(mcptt.CommenceAuto, step, func(callee) commencement {
		return commencement{AnswerRequest: mcptt.AnswerRequest{Mode: mcptt.AnswerAuto}}
	})
}

func (t *termination) inviteToChat(step mcptt.Step) error {
	if t.s.preEstablished() {
		step = "4"
	}
	return t.deliver(mcptt.Forward, step, func(callee) commencement { return commencement{} })
}
