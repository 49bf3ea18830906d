package mime

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/internal/xmlscan"
)

// Type is a media type in lower case, without parameters.
type Type string

// The media types of MCPTT bodies.
const (
	TypeSDP          Type = "application/sdp"
	TypeInfo         Type = "application/vnd.3gpp.mcptt-info+xml"
	TypeResourceList Type = "application/resource-lists+xml"
	TypeLocation     Type = "application/vnd.3gpp.mcptt-location-info+xml"
	TypeSettings     Type = "application/poc-settings+xml"
	TypePresence     Type = "application/pidf+xml"
	TypeConference   Type = "application/conference-info+xml"
	TypeFloorRequest Type = "application/vnd.3gpp.mcptt-floor-request+xml"
	TypeMultipart    Type = "multipart/mixed"
	TypeSIP          Type = "message/sip"
)

var xmlTypes = [...]Type{TypeInfo, TypeResourceList, TypeLocation, TypeSettings, TypePresence, TypeConference, TypeFloorRequest}

// parseContentType splits a Content-Type value. The XML types are also known without "+xml".
func parseContentType(value string) (t Type, parameters string, err error) {
	name, parameters, _ := sipsyntax.Cut(value, ';')
	name, parameters = xmlscan.TrimSpace(name), xmlscan.TrimSpace(parameters)
	if hasControl(parameters) {
		return "", "", errors.New("control character in Content-Type")
	}
	if t = Type(name); t == TypeSDP || t == TypeMultipart || slices.Contains(xmlTypes[:], t) {
		return t, parameters, nil
	}
	major, minor, _ := sipsyntax.Cut(strings.ToLower(name), '/')
	major, minor = xmlscan.TrimSpace(major), xmlscan.TrimSpace(minor)
	if !isTypeName(major) || !isTypeName(minor) {
		return "", "", fmt.Errorf("malformed Content-Type %.60q", name)
	}
	t = Type(major + "/" + minor)
	if i := slices.Index(xmlTypes[:], t+"+xml"); i >= 0 {
		t = xmlTypes[i]
	}
	return t, parameters, nil
}

func isTypeName(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' || r == '/' })
}

// hasControl reports whether s holds a byte that could end or corrupt a header line.
func hasControl(s string) bool {
	for i := range len(s) {
		if s[i] < ' ' && s[i] != '\t' || s[i] == 0x7F {
			return true
		}
	}
	return false
}
