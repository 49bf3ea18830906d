package mime

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/internal/xmlscan"
)

// UnmarshalText reads an mcptt-info document.
func (i *Info) UnmarshalText(text []byte) error { return unmarshal(i, text, decodeInfo) }

type infoDecoder struct {
	xmlscan.Scanner
	info       *Info
	maxEntries int
	entries    int
	// seen, encrypted and values are indexed as infoElements is.
	seen, encrypted [len(infoElements)]bool
	values          [len(infoElements)]string
}

var infoRoot = xmlscan.NewRoot(infoSpace, "mcpttinfo")

func decodeInfo(doc document) (*Info, error) {
	d := infoDecoder{info: new(Info), maxEntries: doc.limits.Entries}
	if doc.open(&d.Scanner, infoRoot) {
		d.children(inRoot)
	}
	if d.encrypted != [len(infoElements)]bool{} {
		for i, encrypted := range d.encrypted {
			if encrypted {
				d.info.Encrypted = append(d.info.Encrypted, ElementName(infoElements[i].name))
			}
		}
	}
	if len(d.info.Extensions) > 1 {
		slices.SortStableFunc(d.info.Extensions, func(a, b Extension) int { return cmp.Compare(a.place, b.place) })
	}
	return d.info, scanError(&d.Scanner)
}

// children reads the root, mcptt-Params or the anyExt of either. Senders disagree on which
// elements belong in an anyExt, so each is read in all of these but the root.
func (d *infoDecoder) children(at place) {
	anyExt := at
	switch at {
	case inRoot:
		anyExt = inRootAnyExt
	case inParams:
		anyExt = inParamsAnyExt
	}
	for d.Child() {
		switch {
		case !d.In(infoSpace):
			d.extension(at)
		case d.Local == "mcptt-Params" && at == inRoot:
			d.children(inParams)
		case d.Local == "anyExt" && at != anyExt:
			d.children(anyExt)
		default:
			if index, known := infoIndex[d.Local]; known && at != inRoot {
				d.element(index)
			} else {
				d.extension(anyExt) // the only place for an unknown name of our own namespace
			}
		}
	}
}

func (d *infoDecoder) extension(at place) {
	if hiddenInInfo(d.Name) {
		d.Skip()
		return
	}
	e := d.Tree()
	prune(e, hiddenInInfo)
	d.addExtension(newExtension(e, at))
}

func (d *infoDecoder) addExtension(e Extension) {
	d.count()
	d.info.Extensions = append(d.info.Extensions, e)
}

func (d *infoDecoder) count() {
	if d.entries++; d.entries > d.maxEntries {
		d.Fail(tooMany("entries and extensions", d.maxEntries))
	}
}

func (d *infoDecoder) element(index int) {
	e := &infoElements[index]
	var value string
	encrypted := d.saysEncrypted(e.name)
	switch {
	case encrypted:
		d.Skip()
	case e.list != nil:
		value = d.list(e)
	case e.keys:
		value = d.groupKeys()
	default:
		value, encrypted = d.value(e.name, e.read)
	}
	if d.seen[index] && !e.repeats {
		if value != d.values[index] || encrypted != d.encrypted[index] {
			d.Fail(errAmbiguous(e.name))
		}
		return
	}
	d.seen[index], d.values[index], d.encrypted[index] = true, value, encrypted || d.encrypted[index]
	if value != "" {
		d.store(e, value)
	}
}

func (d *infoDecoder) store(e *infoElement, value string) {
	switch {
	case e.text != nil:
		*e.text(d.info) = value
	case e.flag != nil:
		*e.flag(d.info) = flagFrom(value)
	case e.number != nil:
		*e.number(d.info) = int(numberFrom(value))
	case e.read != nil:
		xml := e.appendValue(nil, ` xmlns="`+infoSpace+`"`, value)
		d.addExtension(Extension{infoSpace, ElementName(e.name), string(xml), inParamsAnyExt})
	}
}

func (d *infoDecoder) saysEncrypted(name string) bool {
	switch protection := xmlscan.TrimSpace(d.Attr("type")); {
	case strings.EqualFold(protection, "Encrypted"):
		return true
	case protection != "" && !strings.EqualFold(protection, "Normal"):
		d.Fail(fmt.Errorf("the type of %s is neither Normal nor Encrypted", name))
	}
	return false
}

// value reads an element's value, bare or in any of the wrappers. It is "" if there is none.
func (d *infoDecoder) value(name string, read valueReader) (value string, encrypted bool) {
	for {
		child := d.Child()
		value = d.merge(name, value, read)
		switch {
		case !child && encrypted:
			return "", true
		case !child:
			return value, false
		case d.In(infoSpace) && (d.Local == uriWrapper || d.Local == stringWrapper || d.Local == booleanWrapper):
			if d.saysEncrypted(name) {
				encrypted = true
				d.Skip()
				continue
			}
			if d.Child() {
				d.Fail(errMalformed(name))
			}
			value = d.merge(name, value, read)
		default:
			encrypted = encrypted || d.Local == "EncryptedData"
			d.Skip()
		}
	}
}

// merge joins the text just scanned with the value found so far: they must agree.
func (d *infoDecoder) merge(name, value string, read valueReader) string {
	text := xmlscan.TrimSpace(d.Text)
	if text == "" {
		return value
	}
	text, ok := read(text)
	if !ok {
		d.Fail(errMalformed(name))
	} else if value != "" && value != text {
		d.Fail(errAmbiguous(name))
	}
	return text
}

// list stores a forwarding list, and returns it as text for comparison with a second one.
func (d *infoDecoder) list(e *infoElement) string {
	entries := []URI{}
	var joined strings.Builder
	for d.Child() {
		if d.Local != "entry" || !d.In(infoSpace) {
			d.Skip()
			continue
		}
		d.count()
		entry := d.listEntry(e.name)
		entries = append(entries, URI(entry))
		joined.WriteString(entry + "\n")
	}
	*e.list(d.info) = entries
	return joined.String()
}

// listEntry refuses an entry without a URI: to drop it would lower the count of forwardings.
func (d *infoDecoder) listEntry(name string) (entry string) {
	for {
		child := d.Child()
		if entry = d.merge(name, entry, readURI); !child {
			break
		}
		if d.Local != "uri-entry" || !d.In(infoSpace) {
			d.Skip()
			continue
		}
		value, _ := d.value(name, readURI)
		if entry != "" && entry != value {
			d.Fail(errAmbiguous(name))
		}
		entry = value
	}
	if entry == "" {
		d.Fail(fmt.Errorf("an entry of %s has no URI", name))
	}
	return entry
}

func (d *infoDecoder) groupKeys() string {
	e := d.Tree()
	groupKeySchema.conform(&treeReader{}, e, &groupKeysShape) // every child may repeat, so none is ambiguous
	e.Space = infoSpace
	d.info.GroupKeys = new(newExtension(e, asGroupKeys))
	return d.info.GroupKeys.xml
}
