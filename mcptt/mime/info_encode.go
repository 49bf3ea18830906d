package mime

import (
	"slices"

	"github.com/mcptt-go/engines/internal/xmlscan"
)

// MarshalText returns the mcptt-info document, access token included.
func (i Info) MarshalText() ([]byte, error) { return i.appendTo(nil), nil }

func (i *Info) appendTo(dst []byte) []byte {
	dst = append(dst, xmlscan.Declaration+`<mcpttinfo xmlns="`+infoSpace+`"><mcptt-Params>`...)
	dst = i.appendElements(dst, infoElements[:paramsElements])
	dst = i.appendExtensions(dst, inParams)

	dst = append(dst, anyExtTag...)
	start := len(dst)
	if i.hasAnyExtFields() || len(i.Encrypted) > 0 {
		dst = i.appendElements(dst, infoElements[paramsElements:fieldElements])
	}
	if len(i.Encrypted) > 0 {
		dst = i.appendElements(dst, infoElements[fieldElements:])
	}
	dst = closeAnyExt(i.appendExtensions(dst, inParamsAnyExt), start)

	dst = append(dst, "</mcptt-Params>"...)
	dst = append(i.appendExtensions(dst, inRoot), anyExtTag...)
	start = len(dst)
	dst = closeAnyExt(i.appendExtensions(dst, inRootAnyExt), start)
	return append(dst, "</mcpttinfo>"...)
}

// hasAnyExtFields spares an ordinary call half of the table.
func (i *Info) hasAnyExtFields() bool {
	return i.CallingAlias != "" || i.CalledAlias != "" || i.CallToAlias != Absent ||
		i.Transfer != Absent || i.TransferOutcome != "" || i.Forwarding != Absent || i.ForwardingOutcome != "" ||
		i.ForwardedImmediately != nil || i.ForwardedOtherwise != nil || i.ForwardingReason != "" || i.ForwardingSequence != 0 ||
		i.ForwardedBy != "" || i.ForwardedByAlias != "" ||
		i.ForwardingTarget != "" || i.ForwardingOriginalTarget != "" || i.ForwardingTargetIsAlias != Absent ||
		i.RequestType != "" || i.ResponseType != "" || i.ReleaseReason != "" || i.AmbientType != "" || i.EmergencyReceived != Absent
}

const anyExtTag = "<anyExt>"

// closeAnyExt takes the start tag back if nothing has followed it.
func closeAnyExt(dst []byte, start int) []byte {
	if len(dst) == start {
		return dst[:start-len(anyExtTag)]
	}
	return append(dst, "</anyExt>"...)
}

func (i *Info) appendExtensions(dst []byte, at place) []byte {
	for _, e := range i.Extensions {
		if e.place == at {
			dst = append(dst, e.xml...)
		}
	}
	return dst
}

func (i *Info) appendElements(dst []byte, elements []infoElement) []byte {
	for n := range elements {
		e := &elements[n]
		if e.unset(i) && len(i.Encrypted) == 0 {
			continue
		}
		var value string
		switch {
		case e.text != nil:
			if value = *e.text(i); value != "" && e.closed {
				value = listed(e.read, value)
			}
		case e.flag != nil:
			value = e.flag(i).text()
		case e.number != nil && *e.number(i) > 0:
			dst = appendNumber(dst, e.name, int64(*e.number(i)))
		case e.list != nil && *e.list(i) != nil:
			dst = appendForwardingList(dst, e.name, *e.list(i))
		case e.keys && i.GroupKeys != nil && i.GroupKeys.place == asGroupKeys:
			dst = append(dst, i.GroupKeys.xml...)
		}
		if value != "" {
			dst = e.appendValue(dst, "", value)
		} else if e.wrapper != "" && slices.Contains(i.Encrypted, ElementName(e.name)) {
			dst = appendAll(dst, "<", e.name, ` type="Encrypted"/>`)
		}
	}
	return dst
}

// unset spares most elements the rest of appendElements.
func (e *infoElement) unset(i *Info) bool {
	if e.text != nil {
		return *e.text(i) == ""
	}
	return e.flag != nil && *e.flag(i) == Absent
}

func (e *infoElement) appendValue(dst []byte, declaration, value string) []byte {
	dst = append(append(append(dst, '<'), e.name...), declaration...)
	if e.wrapper == "" {
		dst = xmlscan.AppendEscaped(append(dst, '>'), value)
	} else {
		dst = appendElement(append(dst, ` type="Normal">`...), e.wrapper, value)
	}
	return appendEndTag(dst, e.name)
}

func appendForwardingList(dst []byte, name string, entries []URI) []byte {
	dst = appendAll(dst, "<", name, ">")
	for _, entry := range entries {
		if entry != "" {
			dst = append(appendElement(append(dst, "<entry>"...), "uri-entry", string(entry)), "</entry>"...)
		}
	}
	return appendAll(dst, "</", name, ">")
}
