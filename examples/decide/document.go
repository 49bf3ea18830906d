package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"time"

	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/mime"
)

type documentReport struct {
	Document string           `json:"document"`
	ID       string           `json:"id,omitempty"`
	Read     any              `json:"read"`
	Findings []config.Finding `json:"findings,omitempty"`
	value    reflect.Value
}

func showDocument(name string, data []byte) (report, error) {
	document, findings := config.Inspect(data)
	r := documentReport{Findings: findings}
	switch {
	case document.Profile != nil:
		r.Document, r.ID, r.value = "user-profile", string(document.Profile.ID), reflect.ValueOf(*document.Profile)
	case document.Group != nil:
		r.Document, r.ID, r.value = "group", string(document.Group.ID), reflect.ValueOf(*document.Group)
	case document.Service != nil:
		r.Document, r.ID, r.value = "service-config", document.Service.Domain, reflect.ValueOf(*document.Service)
	default:
		var faults []error
		for _, f := range findings {
			f.File = name
			faults = append(faults, errors.New(f.String()))
		}
		return nil, errors.Join(faults...)
	}
	r.Read = plain(r.value)
	return r, nil
}

// plain returns a value for JSON, without the fields that are not set. It goes by
// reflection, as printValue does, so that neither can miss a field that the library gains.
func plain(v reflect.Value) any {
	switch v.Kind() {
	case reflect.Struct:
		fields := map[string]any{}
		for field, value := range v.Fields() {
			if !value.IsZero() {
				fields[field.Name] = plain(value)
			}
		}
		return fields
	case reflect.Slice:
		items := make([]any, v.Len())
		for i := range items {
			items[i] = plain(v.Index(i))
		}
		return items
	}
	switch value := v.Interface().(type) {
	case time.Duration:
		return value.String()
	case mime.Flag:
		return value.IsTrue()
	default:
		return value
	}
}

func printValue(w io.Writer, name string, v reflect.Value) {
	switch v.Kind() {
	case reflect.Struct:
		if name != "" {
			name += "."
		}
		for field, value := range v.Fields() {
			if !value.IsZero() {
				printValue(w, name+field.Name, value)
			}
		}
	case reflect.Slice:
		for i := range v.Len() {
			if item := v.Index(i); item.Kind() == reflect.Struct {
				printValue(w, fmt.Sprintf("%s[%d]", name, i), item)
			} else {
				printValue(w, name, item)
			}
		}
	default:
		printField(w, name, fmt.Sprint(plain(v)))
	}
}

func (r documentReport) print(w io.Writer) {
	fmt.Fprintln(w, r.Document, "document")
	printValue(w, "", r.value)
	printFindings(w, r.Findings)
}

func printFindings(w io.Writer, findings []config.Finding) {
	for _, f := range findings {
		fmt.Fprintf(w, "%s: %s\n", f.Kind, printable(f.String()))
	}
}

type checkReport struct {
	Loads    bool             `json:"loads"`
	Findings []config.Finding `json:"findings"`
	folder   string
}

// check returns the exit status 1 if the folder does not load.
func check(folder string) (r checkReport, status int) {
	r = checkReport{true, append([]config.Finding{}, config.Check(os.DirFS(folder))...), folder}
	for _, f := range r.Findings {
		if f.Kind == config.Refused {
			r.Loads, status = false, 1
		}
	}
	return r, status
}

func (r checkReport) print(w io.Writer) {
	printFindings(w, r.Findings)
	verdict := "loads"
	if !r.Loads {
		verdict = "does not load"
	}
	fmt.Fprintf(w, "%s %s; findings: %d\n", printable(r.folder), verdict, len(r.Findings))
}
