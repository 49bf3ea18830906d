package registration

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// publishTokenSteps is 7.3.3: service authorisation, with settings, by a PUBLISH.
var publishTokenSteps = engine.Steps[*authorisation]{
	{Step: "identity", Do: (*authorisation).findAssertedDevice},
	{Step: "entity-tag", Do: (*authorisation).tagIsTheDevices},
	{Step: "token", Do: (*authorisation).tokenValid},
	{Step: "profile", Do: (*authorisation).userEnabled},
	{Step: "maximum", Do: (*authorisation).withinMaximum},
	{Step: "restart", Do: (*authorisation).continueLogOn},
	{Step: "bind", Do: (*authorisation).bind},
	{Step: "implicit", Do: (*authorisation).affiliateImplicitly},
	{Step: "settings", Do: (*authorisation).keepSettings},
	{Step: "expires", Do: (*authorisation).limitToBinding},
	{Step: "bind", Do: (*authorisation).acceptSettings},
}

// settingsSteps is 7.3.4: settings from a client that is authorised already.
var settingsSteps = engine.Steps[*authorisation]{
	{Step: "identity", Do: (*authorisation).findAssertedDevice},
	{Step: "entity-tag", Do: (*authorisation).tagIsTheDevices},
	{Step: "binding", Do: (*authorisation).senderBound},
	{Step: "own", Do: (*authorisation).concernsOnlySender},
	{Step: engine.StepBody, Do: (*authorisation).hasSettings},
	{Step: "settings", Do: (*authorisation).findOtherDevices},
	{Step: "settings", Do: (*authorisation).keepSettings},
	{Step: "expires", Do: (*authorisation).limitToBinding},
	{Step: "refresh", Do: (*authorisation).refreshIfAsked},
	{Step: "settings", Do: (*authorisation).acceptSettings},
}

// logOffSteps is 7.3.5: a PUBLISH with Expires: 0.
var logOffSteps = engine.Steps[*authorisation]{
	{Step: "identity", Do: (*authorisation).findAssertedDevice},
	{Step: "entity-tag", Do: (*authorisation).tagIsTheDevices},
	{Step: "binding", Do: (*authorisation).senderBound},
	{Step: "own", Do: (*authorisation).concernsOnlySender},
	{Step: "log-off", Do: (*authorisation).unbind},
	{Step: "log-off", Do: (*authorisation).acceptLogOff},
}

// publishSettings picks the clause for a PUBLISH with Event: poc-settings.
func publishSettings(r *engine.Run, req *mcptt.Request) error {
	published, err := readPublish(r, req, topicSettings)
	if err != nil {
		return err
	}
	a := &authorisation{request: published, info: engine.Info(req.Body)}
	switch {
	case a.removes():
		return a.run(clauseLogOff, logOffSteps)
	case a.info.AccessToken != "":
		return a.run(clausePublishToken, publishTokenSteps)
	}
	return a.run(clauseSettings, settingsSteps)
}

func (a *authorisation) findAssertedDevice(step mcptt.Step) error {
	return a.findDevice(step, "P-Asserted-Identity", mcptt.StatusForbidden)
}

func (a *authorisation) tagIsTheDevices(step mcptt.Step) error {
	return a.tagGivenUnder(step, a.bindings...)
}

func (a *authorisation) hasSettings(step mcptt.Step) error {
	if a.req.Body.Settings == nil && !a.refreshes() {
		return a.lacksBody(step, string(mime.TypeSettings))
	}
	return nil
}

func (a *authorisation) findOtherDevices(mcptt.Step) (err error) {
	a.elsewhere, err = bindingsBut(a.Run, a.sender.User, []mcptt.Binding{a.sender})
	return err
}

func (a *authorisation) refreshIfAsked(step mcptt.Step) error {
	return a.acceptIfRefresh(step, []string{string(a.answerMode)})
}

func (a *authorisation) acceptSettings(step mcptt.Step) error {
	return a.acceptPublish(step, []string{string(a.answerMode)})
}

func (a *authorisation) acceptLogOff(step mcptt.Step) error { return a.acceptPublish(step, nil) }

// publishedMode prefers the entity that names the client to one with a mere label.
func publishedMode(doc *mime.Settings, client mcptt.ClientID) (mcptt.AnswerMode, error) {
	var candidates []mcptt.AnswerMode
	for _, entity := range doc.Entities {
		if client != "" && entity.Client != "" && engine.SameClient(client, entity.Client) {
			return entity.AnswerMode, nil
		}
		if speaksFor(client, string(entity.Client)) {
			candidates = append(candidates, entity.AnswerMode)
		}
	}
	switch {
	case len(doc.Entities) == 0:
		return "", nil
	case len(candidates) == 0:
		return "", errOtherClient()
	case len(candidates) > 1:
		return "", engine.Refuse(engine.StepBody, mcptt.StatusBadRequest, 0, "poc-settings has several entities, and none names this client")
	}
	return candidates[0], nil
}
