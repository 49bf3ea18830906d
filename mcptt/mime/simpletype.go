package mime

import (
	"encoding/hex"
	"math"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/ascii"
)

// A valueReader checks trimmed text against one of the schemas' simple types, and returns
// the form in which we compare and write it.
type valueReader func(text string) (value string, ok bool)

func anyText(text string) (string, bool) { return text, true }

func readBoolean(text string) (string, bool) {
	switch {
	case text == "1" || strings.EqualFold(text, "true"):
		return "true", true
	case text == "0" || strings.EqualFold(text, "false"):
		return "false", true
	}
	return "", false
}

// flagFrom takes what readBoolean returned, or "".
func flagFrom(value string) Flag {
	if value == "" {
		return Absent
	}
	return FlagOf(value == "true")
}

// text is the inverse of flagFrom.
func (f Flag) text() string {
	if f != True && f != False {
		return ""
	}
	return f.String()
}

func integerIn(least, most int64) valueReader {
	return func(text string) (string, bool) {
		n, err := strconv.ParseInt(text, 10, 64)
		return strconv.FormatInt(n, 10), err == nil && least <= n && n <= most
	}
}

var readCount = integerIn(0, math.MaxInt32)

// numberFrom takes what an integerIn reader returned, or "" for zero.
func numberFrom(value string) int64 {
	n, _ := strconv.ParseInt(value, 10, 64)
	return n
}

// oneOf reads an enumeration. Later releases add values, so an unknown one is no error:
// it reads as absent.
func oneOf[T ~string](values ...T) valueReader {
	return func(text string) (string, bool) {
		for _, value := range values {
			if strings.EqualFold(text, string(value)) {
				return string(value), true
			}
		}
		return "", true
	}
}

// listed returns the value if the enumeration has it, and otherwise "".
func listed[T ~string](read valueReader, value T) string {
	text, _ := read(string(value))
	return text
}

func matching(pattern string) valueReader {
	re := regexp.MustCompile(pattern)
	return func(text string) (string, bool) { return text, re.MatchString(text) }
}

func readHex(text string) (string, bool) {
	_, err := hex.DecodeString(text)
	return text, err == nil
}

func readDateTime(text string) (string, bool) {
	t, layout, ok := parseDateTime(text)
	return t.Format(layout), ok
}

// parseDateTime takes a time without a zone as UTC.
func parseDateTime(text string) (t time.Time, layout string, ok bool) {
	const maxOffset = 14 * 60 * 60
	for _, layout := range [...]string{time.RFC3339Nano, "2006-01-02T15:04:05.999999999"} {
		if t, err := time.ParseInLocation(layout, text, time.UTC); err == nil {
			_, offset := t.Zone()
			year := t.UTC().Year()
			return t, layout, t.Year() >= 1 && year >= 1 && year <= 9999 && max(offset, -offset) <= maxOffset
		}
	}
	return time.Time{}, "", false
}

// readURI accepts what the schema type anyURI does, less control characters. That is far more
// than a valid identity: the procedures judge those, and each has its own answer to a bad one.
func readURI(text string) (string, bool) {
	fragments := 0
	for i := range len(text) {
		switch c := text[i]; {
		case c > '%' && c != 0x7F:
		case c < ' ' || c == 0x7F:
			return "", false
		case c == '#':
			fragments++
		case c == '%' && !ascii.IsEscape(text[i:]):
			return "", false
		}
	}
	return text, fragments <= 1 && validURIStart(text)
}

// validURIStart checks the scheme and the authority, where there are any.
func validURIStart(text string) bool {
	if strings.HasPrefix(text, "sip:") && !strings.HasPrefix(text, "sip:/") {
		return true
	}
	u, err := url.Parse(text)
	if err != nil || strings.HasSuffix(u.Host, ":") {
		return false
	}
	// Package url lets an authority have several at signs.
	_, authority, _ := strings.Cut(text, "//")
	authority, _, _ = strings.Cut(authority, "/")
	return u.User == nil || strings.Count(authority, "@") == 1
}
