package config

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// jsonReader walks a JSON text value by value. Unlike json.Unmarshal, it knows the line of every
// fault and notices a repeated key. It notes each fault, and goes on with the next value.
type jsonReader struct {
	data    []byte
	decoder *json.Decoder
	path    []string
	report
	// blamed is where the latest value with a fault ends. Each is blamed once.
	blamed int64
}

// jsonKeys holds the reader of each key that an object may have.
type jsonKeys map[string]func()

// newJSONReader returns a reader that must not be used if it already has an error.
func newJSONReader(data []byte) *jsonReader {
	data, err := jsonToUTF8(data)
	r := (&jsonReader{data: data}).again()
	if err != nil {
		r.failAt(0, err.Error())
	} else if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(data, new(json.RawMessage))); ok {
		r.failAt(max(syntax.Offset-1, 0), "not valid JSON: "+syntax.Error())
	}
	return r
}

// jsonToUTF8 goes by the byte-order mark, or else by the zero byte that ASCII has in UTF-16.
func jsonToUTF8(data []byte) ([]byte, error) {
	unmarked := unicode.UTF8
	switch bytes.IndexByte(data, 0) {
	case 0:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case 1:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	data, _, err := transform.Bytes(unicode.BOMOverride(unmarked.NewDecoder()), data)
	return data, err
}

// again returns a reader at the start of the same text.
func (r *jsonReader) again() *jsonReader {
	return &jsonReader{data: r.data, decoder: json.NewDecoder(bytes.NewReader(r.data))}
}

func (r *jsonReader) failAt(offset int64, cause string) {
	if len(r.path) > 0 {
		cause = strings.TrimPrefix(strings.Join(r.path, ""), ".") + ": " + cause
	}
	r.add(Finding{Kind: Refused, Line: 1 + bytes.Count(r.data[:offset], []byte("\n")), Problem: cause})
}

// failf blames what was read last.
func (r *jsonReader) failf(format string, args ...any) {
	if offset := r.decoder.InputOffset(); offset != r.blamed {
		r.blamed = offset
		r.failAt(offset, fmt.Sprintf(format, args...))
	}
}

func (r *jsonReader) decode(into any, want string) bool {
	err := r.decoder.Decode(into)
	if err != nil {
		r.failf("must be %s", want)
	}
	return err == nil
}

func (r *jsonReader) skip() { r.decode(new(json.RawMessage), "a value") }

// nextIs reports whether the next value starts with the prefix.
func (r *jsonReader) nextIs(prefix string) bool {
	return bytes.HasPrefix(bytes.TrimLeft(r.data[r.decoder.InputOffset():], ",: \t\r\n"), []byte(prefix))
}

func (r *jsonReader) text() (text string) {
	r.decode(&text, "a string")
	return strings.TrimSpace(text)
}

func (r *jsonReader) token() json.Token {
	token, err := r.decoder.Token()
	if err != nil {
		r.failf("%v", err)
	}
	return token
}

// container calls each while the object or list has more, and returns where it starts: -1 if the value is neither.
func (r *jsonReader) container(open json.Delim, want string, each func()) (start int64) {
	if !r.nextIs(open.String()) {
		r.skip()
		r.failf("must be %s", want)
		return -1
	}
	r.token()
	start = r.decoder.InputOffset()
	for r.decoder.More() {
		each()
	}
	r.token()
	return start
}

func (r *jsonReader) members(each func(key string)) (start int64) {
	return r.container('{', "an object", func() {
		key, _ := r.token().(string)
		each(key)
	})
}

func (r *jsonReader) inside(step string, read func()) {
	r.path = append(r.path, step)
	read()
	r.path = r.path[:len(r.path)-1]
}

func (r *jsonReader) object(keys jsonKeys, required ...string) (start int64) {
	given := map[string]bool{}
	start = r.members(func(key string) {
		_, twice := given[key]
		switch {
		case keys[key] == nil:
			r.failf("unknown key %.80q; the keys are %s", key, strings.Join(slices.Sorted(maps.Keys(keys)), ", "))
			r.skip()
		case twice:
			r.failf("key %q appears twice", key)
			r.skip()
		case r.nextIs("null"): // which counts as absent
			r.skip()
			given[key] = false
		default:
			given[key] = true
			r.inside("."+key, keys[key])
		}
	})
	for _, key := range required {
		if !given[key] && start >= 0 {
			r.failAt(start, fmt.Sprintf("key %q is missing", key))
		}
	}
	return start
}

func jsonList[T any](r *jsonReader, item func() T) (list []T) {
	r.container('[', "a list", func() {
		r.inside(fmt.Sprintf("[%d]", len(list)), func() { list = append(list, item()) })
	})
	return list
}
