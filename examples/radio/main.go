// Command radio is an MCPTT client for a terminal. It logs on, reads a command a line, and prints
// what happens. With the sample deployment it needs no files:
//
//	go run ./examples/server -core 127.0.0.1:5060
//	go run ./examples/radio -user full
//
// docs/radio.md lists its flags, commands and events.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	context.AfterFunc(ctx, stop) // a second signal does not wait for the log-off
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// run returns the exit code: 1 if the radio could not start or log on, and 2 for a wrong flag.
func run(ctx context.Context, args []string, in io.Reader, out, errOut io.Writer) int {
	o, err := parseFlags(args, errOut)
	if errors.Is(err, flag.ErrHelp) {
		return 0
	}
	if err != nil {
		return 2
	}
	if err := operate(ctx, o, in, out, errOut); err != nil {
		fmt.Fprintln(errOut, "radio:", err)
		return 1
	}
	return 0
}

func operate(ctx context.Context, o *options, in io.Reader, out, errOut io.Writer) error {
	deployment, err := o.deployment()
	if err != nil {
		return err
	}
	r := &radio{options: o, book: newPhoneBook(deployment)}
	config, err := o.clientConfig(r.book)
	if err != nil {
		return err
	}
	r.user, r.device = config.Env.User, config.Env.ClientID
	if r.console, err = openConsole(in, out, errOut, !o.json, r.complete); err != nil {
		return err
	}
	defer r.console.close()
	if err := r.loadKeys(ctx, &config); err != nil {
		return err
	}
	if err := r.switchOn(config); err != nil {
		return err
	}
	defer r.stopVoice()
	defer r.host.Close()
	return r.serve(ctx)
}
