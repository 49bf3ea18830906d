package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
)

type options struct {
	config, server, listen, tlsCA string
	user, public, clientID        string
	token, tokenFile              string
	username, password            string
	answerMode                    mcptt.AnswerMode
	logOn                         client.LogOn
	affiliate                     []string
	media                         netip.Addr
	record, microphone            string
	priority                      uint8
	octetAlign, session           bool
	keys                          string
	throughB2BUA                  bool
	json, trace                   bool
}

var (
	answerModes  = map[string]mcptt.AnswerMode{"auto": mcptt.AnswerAuto, "manual": mcptt.AnswerManual}
	logOnMethods = map[string]client.LogOnMethod{"register": client.ByRegister, "publish": client.ByPublish}
)

// parseFlags has written its error to output already.
func parseFlags(args []string, output io.Writer) (*options, error) {
	o := &options{answerMode: mcptt.AnswerAuto}
	f := flag.NewFlagSet("radio", flag.ContinueOnError)
	f.SetOutput(output)

	f.StringVar(&o.user, "user", "", "the user's MCPTT `ID`, or its name in the deployment, such as full")
	f.StringVar(&o.server, "server", "127.0.0.1:5060", "the SIP core's `[tls:]host:port`")
	f.StringVar(&o.listen, "listen", "", "take requests at this `ip:port`, for a core that does not send them over the radio's connection")
	f.StringVar(&o.config, "config", "", "the deployment's `folder` (default: the built-in sample)")
	f.StringVar(&o.public, "public", "", "the public user identity, a `URI` (default: the deployment's, or sip:NAME@ims.DOMAIN)")
	f.StringVar(&o.clientID, "client-id", "", "this device's `ID` (default: a UUID made from the public identity)")

	f.StringVar(&o.token, "token", "", "the access `token` (default: $MCPTT_TOKEN, or the sample's sesame-NAME)")
	f.StringVar(&o.tokenFile, "token-file", "", "a `file` with the access token, which is read anew for each use")
	f.StringVar(&o.username, "username", "", "the `name` for a digest challenge (default: that in the public identity)")
	f.StringVar(&o.password, "password", "", "the `password` for a digest challenge (default: $MCPTT_PASSWORD)")
	f.StringVar(&o.tlsCA, "tls-ca", "", "a PEM `file` of authorities for a tls: server (default: the system's)")
	f.StringVar(&o.keys, "keys", "", "protect speech, floor control and XML with the user's keys in this `folder`, from examples/kms")
	f.BoolVar(&o.throughB2BUA, "keys-b2bua", false, "something on the way rewrites Call-ID, CSeq or tags, so signatures must not name them")

	f.Func("answer", "the answer `mode`: auto (the default) or manual", oneOf(answerModes, &o.answerMode))
	f.Func("affiliate", "a `list` of groups to affiliate to at the start", func(list string) error {
		o.affiliate = append(o.affiliate, strings.Split(list, ",")...)
		return nil
	})
	f.Func("log-on", "the `request` that carries the token: register (the default) or publish", oneOf(logOnMethods, &o.logOn.Method))
	f.DurationVar(&o.logOn.Lifetime, "lifetime", 10*time.Minute, "how long to register for; the log-on is renewed at half of that")

	f.StringVar(&o.record, "record", "", "write what the radio hears to this AMR-WB `file` or named pipe")
	f.StringVar(&o.microphone, "microphone", "", "a named pipe or `file` of AMR-WB, which is sent between push and release")
	f.TextVar(&o.media, "media", netip.Addr{}, "our `ip` address for speech (default: the one that reaches the server)")
	f.Func("priority", "the floor `priority` to ask for, 0 to 255; the server allows no more than the group document", func(s string) error {
		priority, err := strconv.ParseUint(s, 10, 8)
		o.priority = uint8(priority)
		return err
	})
	f.BoolVar(&o.octetAlign, "octet-align", false, "offer AMR-WB in the octet-aligned packing")
	f.BoolVar(&o.session, "session", false, "keep a pre-established session, over which calls start sooner")

	f.BoolVar(&o.json, "json", false, "print each event as one line of JSON")
	f.BoolVar(&o.trace, "trace", false, "log each decision, with its clause and step, to standard error")

	if err := f.Parse(args); err != nil {
		return nil, err
	}
	var err error
	switch {
	case f.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q", f.Arg(0))
	case o.user == "":
		err = errors.New("-user is needed: try -user full, or -help")
	case o.token != "" && o.tokenFile != "":
		err = errors.New("give either -token or -token-file")
	case o.keys != "" && o.octetAlign:
		err = errors.New("-octet-align does not go with -keys: the server cannot repack speech that it cannot read")
	default:
		o.token, o.password = cmp.Or(o.token, os.Getenv("MCPTT_TOKEN")), cmp.Or(o.password, os.Getenv("MCPTT_PASSWORD"))
		return o, nil
	}
	fmt.Fprintln(output, err)
	return nil, err
}

func oneOf[T any](values map[string]T, to *T) func(string) error {
	return func(word string) error {
		value, known := values[word]
		if !known {
			return fmt.Errorf("%q is not %s", word, strings.Join(slices.Sorted(maps.Keys(values)), " or "))
		}
		*to = value
		return nil
	}
}
