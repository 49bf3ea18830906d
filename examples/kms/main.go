// Kms writes key material for a deployment: for every user with a profile, for the server and for
// every group. The server and the radios take the folder with -keys.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/keydir"
)

const usage = `usage: kms [-config DIR] [-days N] OUT

OUT is a new folder, which only you can read. Give the server all of it but users, and each
radio kms.json and its own file in users.
`

const mostDays = 3660

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	status := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(status)
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	flags := flag.NewFlagSet("kms", flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.Usage = func() {
		fmt.Fprint(stderr, usage, "\n")
		flags.PrintDefaults()
	}
	folder := flags.String("config", "", "the deployment `folder` (default: the built-in sample)")
	days := flags.Int("days", 60, fmt.Sprint("how long the keys last at least, from 1 to ", mostDays))
	if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
		return 0
	} else if err != nil {
		return 2
	}
	if flags.NArg() != 1 || *days < 1 || *days > mostDays {
		flags.Usage()
		return 2
	}

	plan, err := planFor(ctx, *folder)
	plan.From = time.Now()
	plan.Until = plan.From.AddDate(0, 0, *days)
	if err == nil {
		err = keydir.Write(ctx, flags.Arg(0), plan)
	}
	if err != nil {
		fmt.Fprintln(stderr, "kms:", err)
		return 1
	}
	fmt.Fprintf(stdout, "wrote keys for the server, %d users and %d groups to %s; they last until %s at least\n",
		len(plan.Users), len(plan.Groups), flags.Arg(0), plan.Until.Format(time.DateOnly))
	return 0
}

func planFor(ctx context.Context, folder string) (keydir.Plan, error) {
	d := config.Sample()
	if folder != "" {
		var err error
		if d, err = config.Load(os.DirFS(folder)); err != nil {
			return keydir.Plan{}, fmt.Errorf("%s: %w", folder, err)
		}
	}
	plan := keydir.Plan{
		KMS: "kms." + d.Host, Server: mcptt.UserID(d.Identities.Originating), GroupServer: mcptt.UserID("sip:gms@" + d.Host),
		Groups: map[mcptt.GroupID][]mcptt.UserID{},
	}
	for profile := range d.Profiles() {
		plan.Users = append(plan.Users, profile.ID)
	}
	for group := range d.Groups() {
		plan.Groups[group.ID] = members(group)
		for _, id := range group.Constituents {
			// A partner's group has no document here, and its members get their keys at home.
			if constituent, err := d.Group(ctx, id); err == nil {
				plan.Groups[group.ID] = append(plan.Groups[group.ID], members(constituent)...)
			}
		}
	}
	return plan, nil
}

func members(group *mcptt.Group) (ids []mcptt.UserID) {
	for _, member := range group.Members {
		ids = append(ids, member.ID)
	}
	return ids
}
