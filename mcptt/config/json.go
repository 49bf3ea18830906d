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
// fault and notices a repeated key. It keeps the first error, after which it reads nothing.
type jsonReader struct {
	data    []byte
	decoder *json.Decoder
	path    []string
	err     error
}

// jsonKeys holds the reader of each key that an object may have.
type jsonKeys map[string]func()

func newJSONReader(data []byte) (*jsonReader, error) {
	data, err := jsonToUTF8(data)
	if err != nil {
		return nil, err
	}
	r := (&jsonReader{data: data}).again()
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(data, new(json.RawMessage))); ok {
		r.failAt(max(syntax.Offset-1, 0), "not valid JSON: "+syntax.Error())
	}
	return r, r.err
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
	if r.err != nil {
		return
	}
	if len(r.path) > 0 {
		cause = strings.TrimPrefix(strings.Join(r.path, ""), ".") + ": " + cause
	}
	r.err = fmt.Errorf("line %d: %s", 1+bytes.Count(r.data[:offset], []byte("\n")), cause)
}

// failf blames what was read last.
func (r *jsonReader) failf(format string, args ...any) {
	r.failAt(r.decoder.InputOffset(), fmt.Sprintf(format, args...))
}

func (r *jsonReader) decode(into any, want string) bool {
	if r.err == nil && r.decoder.Decode(into) != nil {
		r.failf("must be %s", want)
	}
	return r.err == nil
}

func (r *jsonReader) text() (text string) {
	r.decode(&text, "a string")
	return strings.TrimSpace(text)
}

// skipNull reads the next value if it is null, which counts as absent.
func (r *jsonReader) skipNull() bool {
	next := bytes.TrimLeft(r.data[r.decoder.InputOffset():], ": \t\r\n")
	return bytes.HasPrefix(next, []byte("null")) && r.decode(new(json.RawMessage), "null")
}

func (r *jsonReader) token() json.Token {
	if r.err != nil {
		return nil
	}
	token, err := r.decoder.Token()
	if err != nil {
		r.failf("%v", err)
	}
	return token
}

// container calls each while the object or list has more, and returns where it starts.
func (r *jsonReader) container(open json.Delim, want string, each func()) (start int64) {
	if r.token() != open {
		r.failf("must be %s", want)
	}
	start = r.decoder.InputOffset()
	for r.err == nil && r.decoder.More() {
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
		case twice:
			r.failf("key %q appears twice", key)
		case r.skipNull():
			given[key] = false
		default:
			given[key] = true
			r.inside("."+key, keys[key])
		}
	})
	for _, key := range required {
		if !given[key] {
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
