// Decide explains a deployment's verdict on one SIP request. Only the first procedure on the
// request's way is run, and nothing is sent. With -show it prints what the library
// reads from a message or a configuration document instead, and with -check every finding in a deployment folder.
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"
)

const usage = `usage: decide [-config DIR] [-congested] [-json] FILE
       decide -show [-json] FILE
       decide [-json] -check DIR

FILE is a SIP request; with -show, also a response or an XML document. "-" is standard input.
`

func main() { os.Exit(run(os.Args[1:], os.Stdin, os.Stdout, os.Stderr)) }

// report is an answer in both of its forms: its JSON keys, and text for a person.
type report interface {
	print(w io.Writer)
}

func run(args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	flags := flag.NewFlagSet("decide", flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.Usage = func() {
		fmt.Fprint(stderr, usage, "\n")
		flags.PrintDefaults()
	}
	folder := flags.String("config", "", "the deployment `folder` (default: the built-in sample)")
	congested := flags.Bool("congested", false, "decide as if the function were short of resources")
	asJSON := flags.Bool("json", false, "print JSON")
	showOnly := flags.Bool("show", false, "print what is read from FILE, and decide nothing")
	checked := flags.String("check", "", "report every finding in this deployment `folder`, and decide nothing")
	if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
		return 0
	} else if err != nil {
		return 2
	}
	files, deciding := 1, *folder != "" || *congested
	if *checked != "" {
		files = 0
	}
	if flags.NArg() != files || *showOnly && deciding || *checked != "" && (deciding || *showOnly) {
		flags.Usage()
		return 2
	}

	var answer report
	var data []byte
	var err error
	name, status := flags.Arg(0), 0
	if files == 1 {
		data, err = read(name, stdin)
	}
	switch {
	case err != nil:
	case *checked != "":
		answer, status = check(*checked)
	case *showOnly:
		answer, err = show(name, data)
	default:
		answer, err = decide(*folder, *congested, name, data)
	}
	if err == nil && *asJSON {
		encoder := json.NewEncoder(stdout)
		encoder.SetEscapeHTML(false)
		err = encoder.Encode(answer)
	} else if err == nil {
		answer.print(stdout)
	}
	if err != nil {
		for line := range strings.Lines(err.Error()) {
			fmt.Fprintln(stderr, "decide:", printable(strings.TrimSuffix(line, "\n")))
		}
		return 1
	}
	return status
}
