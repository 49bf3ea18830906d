package registration

import (
	"cmp"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// registerInterval is for a REGISTER that states none (RFC 3261 section 10.2.1.1).
const registerInterval = time.Hour

// registerSteps is 7.3.2: service authorisation by a third-party REGISTER.
var registerSteps = engine.Steps[*authorisation]{
	{Step: "mcptt", Do: (*authorisation).forMCPTT},
	{Step: "expires", Do: (*authorisation).readRegisterExpiry},
	{Step: "identity", Do: (*authorisation).findRegisteredDevice},
	{Step: "deregister", Do: (*authorisation).deregisterIfAsked},
	{Step: engine.StepBody, Do: (*authorisation).findRegisteredInfo},
	{Step: "no-token", Do: (*authorisation).acceptIfNoToken},
	{Step: "token", Do: (*authorisation).tokenValid},
	{Step: "profile", Do: (*authorisation).userEnabled},
	{Step: "maximum", Do: (*authorisation).withinMaximum},
	{Step: "restart", Do: (*authorisation).continueLogOn},
	{Step: "bind", Do: (*authorisation).bind},
	{Step: "implicit", Do: (*authorisation).affiliateImplicitly},
	{Step: "settings", Do: (*authorisation).carrySettings},
	{Step: "bind", Do: (*authorisation).acceptRegister},
}

func register(r *engine.Run, req *mcptt.Request) error {
	a := &authorisation{request: &request{Run: r, req: req}}
	return a.run(clauseRegister, registerSteps)
}

// readRegisterExpiry prefers the Contact's own expiry (RFC 3261 section 10.3).
func (a *authorisation) readRegisterExpiry(step mcptt.Step) (err error) {
	contact, _ := sipsyntax.CutList(a.req.Header.Get("Contact"))
	_, params := sipsyntax.Address(contact)
	value, ok := sipsyntax.Param(params, "expires")
	if !ok {
		value = a.req.Header.Get("Expires")
	}
	a.interval, err = readInterval(step, value, registerInterval)
	return err
}

func (a *authorisation) findRegisteredDevice(step mcptt.Step) error {
	return a.findDevice(step, "To", mcptt.StatusBadRequest)
}

// deregisterIfAsked comes before the body is read: a device that has left must not stay bound.
func (a *authorisation) deregisterIfAsked(step mcptt.Step) error {
	if !a.removes() {
		return nil
	}
	a.accept(step)
	return a.unbind(step)
}

// findRegisteredInfo finds the mcptt-info of a REGISTER, or of the client's REGISTER within it.
func (a *authorisation) findRegisteredInfo(step mcptt.Step) error {
	registers := []*mcptt.Request{a.req}
	for _, part := range a.req.Body.Other {
		if part.Type != mime.TypeSIP {
			continue
		}
		message, err := mcptt.Parse([]byte(part.Content))
		if err != nil { // its text is not repeated: it may quote credentials
			return engine.Refuse(step, mcptt.StatusBadRequest, 0, "the message/sip part is no SIP message")
		}
		if inner, ok := message.(*mcptt.Request); ok && inner.Method == mcptt.MethodRegister {
			registers = append(registers, inner)
		}
	}
	for _, register := range registers {
		if err := engine.Readable(register, mcptt.MethodRegister); err != nil {
			return err
		}
		a.registration = mcptt.SIPCallID(cmp.Or(register.Header.Get("Call-ID"), string(a.registration)))
		switch info := engine.Info(register.Body); {
		case info.AccessToken == "":
		case a.info.AccessToken != "" && (a.info.AccessToken != info.AccessToken || a.info.ClientID != info.ClientID):
			return engine.Refuse(step, mcptt.StatusBadRequest, 0, "the request has two different tokens or client IDs")
		default:
			a.info = info
		}
	}
	return nil
}

// acceptIfNoToken accepts an ordinary IMS registration: the token may follow in a PUBLISH.
func (a *authorisation) acceptIfNoToken(step mcptt.Step) error {
	if a.info.AccessToken == "" {
		a.accept(step)
	}
	return nil
}

// acceptRegister repeats the core's expiry, though the token may end the binding sooner (TS 24.229
// clause 5.7.1.1). The client learns that from the answer to its PUBLISH.
func (a *authorisation) acceptRegister(step mcptt.Step) error {
	a.accept(step)
	return nil
}
