// Decide explains a deployment's verdict on one SIP request. Only the first procedure on the
// request's way is run, and nothing is sent. With -show it prints what the library
// reads from a message or a configuration document instead.
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
)

const usage = `usage: decide [-config DIR] [-congested] [-json] FILE
       decide -show [-json] FILE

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
	if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
		return 0
	} else if err != nil {
		return 2
	}
	if flags.NArg() != 1 || *showOnly && (*folder != "" || *congested) {
		flags.Usage()
		return 2
	}

	name := flags.Arg(0)
	var answer report
	data, err := read(name, stdin)
	switch {
	case err != nil:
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
		fmt.Fprintln(stderr, "decide:", err)
		return 1
	}
	return 0
}
