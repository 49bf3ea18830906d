package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
)

// lanes lists who takes part: the first user, the servers, then the other users.
func lanes(trace mcptttest.Trace) []string {
	var names []string
	for _, e := range trace {
		for _, name := range []string{e.From, e.To} {
			if name != "" && !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	if len(names) == 0 {
		return nil
	}
	servers := []string{"originating", "controlling", "non-controlling", "terminating", "media",
		"partner media", "partner non-controlling", "partner controlling", "partner originating", "partner terminating"}
	rank := func(name string) uint { return uint(slices.Index(servers, name)) } // users last
	slices.SortStableFunc(names[1:], func(a, b string) int { return cmp.Compare(rank(a), rank(b)) })
	return names
}

func drawLadder(w io.Writer, p performance) {
	fmt.Fprintf(w, "%s: %s\n\n", p.name, p.about)
	names := lanes(p.trace)
	column, heading := map[string]int{}, ""
	for _, name := range names {
		column[name] = len(heading)
		heading += fmt.Sprintf("%-14s ", name)
	}
	heading = strings.TrimSpace(heading)
	fmt.Fprintln(w, heading)

	var now time.Duration
	for _, e := range p.trace {
		row := []byte(strings.Repeat(" ", column[names[len(names)-1]]+1))
		for _, at := range column {
			row[at] = '|'
		}
		if e.At != now {
			fmt.Fprintf(w, "%s  ... %v later\n", row, e.At-now)
			now = e.At
		}
		remark := e.Summary()
		switch {
		case e.Notice != nil:
			row[column[e.From]], remark = '*', e.From+" sees: "+remark
		case e.To == "":
			row[column[e.From]], remark = 'o', e.From+": "+remark
		default:
			label, details, _ := strings.Cut(remark, " (")
			drawArrow(row, column[e.From], column[e.To], label)
			remark = strings.TrimSpace(e.Source() + " " + strings.TrimSuffix(details, ")"))
		}
		fmt.Fprintln(w, strings.TrimRight(string(row)+"  "+remark, " "))
	}
	fmt.Fprintln(w)
	for _, line := range conclusions(p) {
		fmt.Fprintf(w, "%s\n\n", line)
	}
}

func drawArrow(row []byte, from, to int, label string) {
	left, right := min(from, to)+1, max(from, to)
	if left >= right {
		row[from] = '@' // from one role to itself
		return
	}
	label = strings.NewReplacer("media ", "", "Floor ", "", "Queue ", "").Replace(label)
	label = label[:min(len(label), right-left-1)]
	copy(row[left:], strings.Repeat("-", right-left))
	start := left + (right-left-len(label))/2
	if to < from {
		row[left], start = '<', max(start, left+1)
	} else {
		row[right-1] = '>'
	}
	copy(row[start:], label)
}

// conclusions explains each refusal, and adds what the script found.
func conclusions(p performance) []string {
	var lines []string
	for _, e := range p.trace {
		resp, is := e.Message.(*mcptt.Response)
		if d := e.Cause; is && d.Action == mcptt.Reject && d.Status == resp.Status && d.Reason != "" {
			line := fmt.Sprintf("Refused by %s %s: %s.", e.From, e.Source(), d.Reason)
			if d.Needs != "" {
				line += fmt.Sprintf("\nThe element <%s> would allow it.", d.Needs)
			}
			lines = append(lines, line)
		}
	}
	for _, finding := range p.findings {
		lines = append(lines, "Checked: "+finding+".")
	}
	return lines
}

func drawMessages(w io.Writer, p performance) {
	fmt.Fprintf(w, "%s: %s\n\n", p.name, p.about)
	for _, e := range p.trace {
		fmt.Fprintf(w, "=== %v %s\n", e.At, e)
		if e.Message != nil {
			fmt.Fprintf(w, "%s\n\n", strings.TrimSpace(strings.ReplaceAll(string(e.Message.AppendTo(nil)), "\r\n", "\n")))
		}
	}
	fmt.Fprintln(w)
}

// mermaidText escapes what would end a line of a diagram.
var mermaidText = strings.NewReplacer("#", "#35;", ";", "#59;")

func drawMermaid(w io.Writer, p performance) {
	fmt.Fprintf(w, "```mermaid\nsequenceDiagram\n    %%%% %s: %s\n", p.name, p.about)
	names := lanes(p.trace)
	for i, name := range names {
		fmt.Fprintf(w, "    participant p%d as %s\n", i, name)
	}
	for _, e := range p.trace {
		text := mermaidText.Replace(strings.TrimSpace(e.Summary() + " " + e.Source()))
		from, to := slices.Index(names, e.From), slices.Index(names, e.To)
		if _, request := e.Message.(*mcptt.Request); request {
			fmt.Fprintf(w, "    p%d->>p%d: %s\n", from, to, text)
		} else if e.To != "" {
			fmt.Fprintf(w, "    p%d-->>p%d: %s\n", from, to, text)
		} else {
			fmt.Fprintf(w, "    Note over p%d: %s\n", from, text)
		}
	}
	fmt.Fprint(w, "```\n\n")
}
