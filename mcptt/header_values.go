package mcptt

import (
	"net/url"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// ICSI is the IMS communication service identifier of MCPTT.
const ICSI = "urn:urn-7:3gpp-service.ims.icsi.mcptt"

// AnswerMode says whether a call starts without or after the called user's consent.
type AnswerMode = mime.AnswerMode

// The answer modes. The empty one means that none was given.
const (
	AnswerAuto   = mime.AnswerAuto
	AnswerManual = mime.AnswerManual
)

// AnswerRequest is the content of an Answer-Mode or Priv-Answer-Mode field (RFC 5373).
type AnswerRequest struct {
	Mode AnswerMode
	// Required asks for a refusal rather than the other mode.
	Required bool
}

// AnswerMode reads Answer-Mode. A mode that RFC 5373 does not define counts as none.
func (h Header) AnswerMode() AnswerRequest { return answerRequest(h.Get("Answer-Mode")) }

// PrivAnswerMode reads Priv-Answer-Mode.
func (h Header) PrivAnswerMode() AnswerRequest { return answerRequest(h.Get("Priv-Answer-Mode")) }

func answerRequest(value string) AnswerRequest {
	if value == "" {
		return AnswerRequest{}
	}
	mode, params := sipsyntax.CutParams(value)
	_, required := sipsyntax.Param(params, "require")
	switch {
	case sipsyntax.Is(mode, "Auto"), sipsyntax.Is(mode, "Automatic"): // reading 12
		return AnswerRequest{AnswerAuto, required}
	case sipsyntax.Is(mode, "Manual"):
		return AnswerRequest{AnswerManual, required}
	}
	return AnswerRequest{}
}

// Features are the media feature tags (RFC 3840) that MCPTT procedures look at.
type Features struct {
	MCPTT   bool // g.3gpp.mcptt
	ICSI    bool // g.3gpp.icsi-ref, naming MCPTT
	IsFocus bool
}

// Contact returns the URI of the first contact, or "" if there is no valid one, and its feature tags.
func (h Header) Contact() (URI, Features) {
	first, _ := sipsyntax.CutList(h.Get("Contact"))
	address, params := sipsyntax.Address(first)
	if !URI(address).Valid() {
		address = ""
	}
	var f Features
	f.read(params)
	return URI(address), f
}

// AcceptContact returns the feature tags of all Accept-Contact values together.
func (h Header) AcceptContact() Features {
	var f Features
	for value := range h.Values("Accept-Contact") {
		_, params := sipsyntax.CutParams(value)
		f.read(params)
	}
	return f
}

func (f *Features) read(params string) {
	for params != "" {
		var param string
		param, params = sipsyntax.CutParams(params)
		name, value, _ := sipsyntax.Cut(param, '=')
		name, value = sipsyntax.Trim(name), strings.Trim(value, "\" \t")
		set := value == "" || strings.EqualFold(value, "TRUE")
		switch {
		case sipsyntax.Is(name, "+g.3gpp.mcptt"):
			f.MCPTT = f.MCPTT || set
		case sipsyntax.Is(name, "isfocus"):
			f.IsFocus = f.IsFocus || set
		case sipsyntax.Is(name, "+g.3gpp.icsi-ref"):
			f.ICSI = f.ICSI || namesMCPTT(value)
		}
	}
}

func namesMCPTT(services string) bool {
	if services == "urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt" {
		return true // the usual form, known without decoding
	}
	for service := range strings.SplitSeq(services, ",") {
		if decoded, err := url.PathUnescape(sipsyntax.Trim(service)); err == nil && strings.EqualFold(decoded, ICSI) {
			return true
		}
	}
	return false
}

// AnswerState is the value of P-Answer-State (RFC 4964).
type AnswerState string

// The answer states. The empty one means that none was given.
const (
	Unconfirmed AnswerState = "Unconfirmed"
	Confirmed   AnswerState = "Confirmed"
)

// AnswerState reads P-Answer-State.
func (h Header) AnswerState() AnswerState {
	value, _ := sipsyntax.CutParams(h.Get("P-Answer-State"))
	for _, state := range [...]AnswerState{Unconfirmed, Confirmed} {
		if strings.EqualFold(value, string(state)) {
			return state
		}
	}
	return ""
}

// Warning returns the first MCPTT warning, or 0. Only its number counts, since the texts
// differ between releases.
func (h Header) Warning() Warning {
	for value := range h.Values("Warning") {
		if w := readWarning(value); w != 0 {
			return w
		}
	}
	return 0
}

// HasWarning reports whether w is among the MCPTT warnings.
func (h Header) HasWarning(w Warning) bool {
	for value := range h.Values("Warning") {
		if readWarning(value) == w {
			return true
		}
	}
	return false
}

func readWarning(value string) Warning {
	_, text, _ := strings.Cut(value, `"`)
	digits, _, _ := strings.Cut(strings.TrimSuffix(text, `"`), " ")
	if n, ok := sipsyntax.Seconds(digits); ok && len(digits) == 3 && strings.HasPrefix(value, "399 ") {
		return Warning(n)
	}
	return 0
}
