// Call runs whole MCPTT calls through every role in memory, on the built-in sample deployment,
// and draws the messages with the clause and step that sent each one.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
)

func main() { os.Exit(run(os.Args[1:], os.Stdout, os.Stderr)) }

func run(args []string, stdout, stderr io.Writer) int {
	flags := flag.NewFlagSet("call", flag.ContinueOnError)
	flags.SetOutput(stderr)
	names := flags.String("scenario", "private,refused", "the scenarios to run, separated by commas, or \"all\"")
	list := flags.Bool("list", false, "list the scenarios")
	messages := flags.Bool("messages", false, "print whole messages instead of a ladder")
	mermaid := flags.Bool("mermaid", false, "print a Mermaid sequence diagram instead of a ladder")
	if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
		return 0
	} else if err != nil {
		return 2
	}
	chosen, err := choose(*names)
	switch {
	case flags.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q; pick a scenario with -scenario", flags.Arg(0))
	case *messages && *mermaid:
		err = errors.New("-messages and -mermaid exclude each other")
	}
	if err != nil {
		fmt.Fprintln(stderr, "call:", err)
		return 2
	}
	if *list {
		printList(stdout)
		return 0
	}

	draw := drawLadder
	if *messages {
		draw = drawMessages
	} else if *mermaid {
		draw = drawMermaid
	}
	for _, s := range chosen {
		played, err := s.play()
		if draw(stdout, played); err != nil {
			fmt.Fprintf(stderr, "call: %s: %v\n", s.name, err)
			return 1
		}
	}
	if flags.NFlag() == 0 {
		fmt.Fprintf(stdout, "There are %d scenarios: see -list, then -scenario NAME.\n", len(scenarios))
	}
	return 0
}

func choose(names string) ([]scenario, error) {
	if names == "all" {
		return scenarios, nil
	}
	var chosen []scenario
	for name := range strings.SplitSeq(names, ",") {
		i := slices.IndexFunc(scenarios, func(s scenario) bool { return s.name == strings.TrimSpace(name) })
		if i < 0 {
			return nil, fmt.Errorf("no scenario is called %q; -list shows them", name)
		}
		chosen = append(chosen, scenarios[i])
	}
	return chosen, nil
}

func printList(w io.Writer) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, s := range scenarios {
		fmt.Fprintf(table, "%s\t%s\n", s.name, s.about)
	}
	table.Flush()
}
