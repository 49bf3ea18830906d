package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/oidc"
	"github.com/mcptt-go/engines/mcptt/host/sipgohost"
	"github.com/mcptt-go/engines/mcptt/host/udpmedia"
	"github.com/mcptt-go/engines/mcptt/node"
)

type options struct {
	keys                           keyOptions
	config, tokens, redis, metrics string
	pprof                          bool
	roles                          []node.Role
	pass                           []string
	ims                            node.IMS
	host                           sipgohost.Config
	media                          udpmedia.Config
	tls                            tlsFiles
	issuer                         issuer
	remote                         remote
	operator                       netip.AddrPort
	drain                          time.Duration
	level                          slog.Level
}

// parseFlags has written its error to output already.
func parseFlags(args []string, output io.Writer) (*options, error) {
	o := new(options)
	f := flag.NewFlagSet("server", flag.ContinueOnError)
	f.SetOutput(output)

	f.StringVar(&o.config, "config", "", "the deployment's `folder` (default: the built-in sample)")
	f.Func("roles", "a `list` of participating, controlling and non-controlling (default: all)", eachOf(o.addRole))
	f.StringVar(&o.tokens, "tokens", "", "a `file` of access tokens, for trials: a token and an MCPTT ID on each line")
	f.StringVar(&o.issuer.Issuer, "issuer", "", "accept the access tokens of the OpenID Connect issuer at this `URL`")
	f.StringVar(&o.issuer.Audience, "audience", "", "this server's `name` in the aud of those tokens")
	f.StringVar(&o.issuer.Scope, "scope", "", "the `scope` that they must have (default: "+oidc.DefaultScope+")")
	f.StringVar(&o.issuer.Claim, "id-claim", "", "the `claim` that holds the MCPTT ID (default: "+oidc.DefaultClaim+")")
	f.StringVar(&o.issuer.KeySet, "issuer-keys", "", "the `URL` of the issuer's key set (default: from its discovery document)")
	f.StringVar(&o.issuer.ca, "issuer-ca", "", "a PEM `file` of authorities for the issuer (default: the system's)")
	f.StringVar(&o.redis, "redis", "", "keep state in Redis: one `address`, a redis:// URL, or several addresses of a cluster")

	listenerFlags(f, "", "the SIP core", "127.0.0.1:5060", &o.host.Listen)
	f.Func("next-hop", "the SIP core's `[udp:|tcp:|tls:]host[:port]`, where requests to users go", func(s string) (err error) {
		o.host.NextHop, err = sipgohost.ParseNamedHop(s)
		return err
	})
	f.Func("pass", "the `name` of a header field of your own to pass through calls; repeat it for more", func(name string) error {
		o.pass = append(o.pass, name)
		return nil
	})
	f.StringVar(&o.ims.Operator, "ims-operator", "", "our inter-operator `identifier` in P-Charging-Vector")
	f.BoolVar(&o.ims.WritesServedUser, "ims-served-user", false, "believe P-Served-User on its own, since the SIP core removes a client's")
	f.StringVar(&o.host.Radios.Addr, "core", "", "take radios directly by TCP at this `ip:port`, as a small SIP core for trials")
	f.StringVar(&o.host.Radios.TLSAddr, "core-tls", "", "the same by TLS, at this `ip:port`")
	listenerFlags(f, "peer-", "other MCPTT servers", "", &o.host.PeerListen)
	f.Func("peer", "another server's `[identity=][udp:|tcp:|tls:]host[:port]`; repeat it, and the first that matches is used", o.addPeer)
	f.Func("remote-group", "`group=identity`: the controlling function, with a store of its own, of a group or of all in @domain; repeatable", o.remote.groups.add)
	f.Func("remote-user", "`user=identity`: the terminating participating function of a user or of all in @domain; repeatable", o.remote.users.add)

	keyFlags(f, &o.keys)
	mediaFlags(f, &o.media)

	f.StringVar(&o.tls.cert, "tls-cert", "", "our certificate chain, a PEM `file`")
	f.StringVar(&o.tls.key, "tls-key", "", "its key, a PEM `file`")
	f.StringVar(&o.tls.ca, "tls-ca", "", "a PEM `file` of authorities; everybody on TLS must then show a certificate from one")

	f.StringVar(&o.metrics, "metrics", "", "serve Prometheus metrics at http://`address`/metrics")
	f.Func("operator", "list and end calls at http://`ip:port`/calls, on loopback only", func(s string) (err error) {
		o.operator, err = parseLoopback(s)
		return err
	})
	f.BoolVar(&o.pprof, "pprof", false, "serve /debug/pprof/ at the -metrics address too")
	f.TextVar(&o.level, "log", slog.LevelInfo, "the `level`: debug shows every decision, info refusals, warn only trouble")
	f.DurationVar(&o.drain, "drain", 30*time.Second, "how long to wait for calls after SIGTERM")

	if err := f.Parse(args); err != nil {
		return nil, err
	}
	// With the built-in core, nothing else is trusted unless a flag speaks of another.
	if o.hasCore() && !givenAny(f, "listen", "next-hop", "trust") {
		o.host.Listen.Addr = ""
	}
	var err error
	switch {
	case f.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q", f.Arg(0))
	case !o.media.Host.IsValid() && givenAny(f, "media-ports", "media-bind", "media-kept"):
		err = errors.New("-media-ports, -media-bind and -media-kept need -media")
	case o.pprof && o.metrics == "":
		err = errors.New("-pprof needs -metrics")
	case o.remote.unrouted(o.host.Peers) != "":
		err = fmt.Errorf("no -peer leads to %s", o.remote.unrouted(o.host.Peers))
	case o.issuer.Issuer != "" && o.tokens != "":
		err = errors.New("give -issuer or -tokens, not both")
	case o.issuer.Issuer == "" && o.issuer.Audience+o.issuer.Scope+o.issuer.Claim+o.issuer.KeySet+o.issuer.ca != "":
		err = errors.New("-audience, -scope, -id-claim, -issuer-keys and -issuer-ca need -issuer")
	case o.issuer.Issuer != "" && o.issuer.Audience == "":
		err = errors.New("-issuer needs -audience")
	default:
		return o, nil
	}
	fmt.Fprintln(output, err)
	return nil, err
}

func (o *options) hasCore() bool { return o.host.Radios != sipgohost.RadioListener{} }

// usesSampleTokens is true for a trial that names no file. With any other core the server has no default tokens.
func (o *options) usesSampleTokens() bool {
	return o.hasCore() && o.config == "" && o.tokens == "" && o.issuer.Issuer == ""
}

func givenAny(f *flag.FlagSet, names ...string) (given bool) {
	f.Visit(func(set *flag.Flag) { given = given || slices.Contains(names, set.Name) })
	return given
}

func listenerFlags(f *flag.FlagSet, prefix, whom, addr string, l *sipgohost.Listener) {
	f.StringVar(&l.Addr, prefix+"listen", addr, "the `ip:port` for UDP and TCP from "+whom)
	f.StringVar(&l.TLSAddr, prefix+"tls-listen", "", "the `ip:port` for TLS from "+whom)
	f.StringVar(&l.Advertise, prefix+"advertise", "", "our `host` as known to "+whom+" (default: the address we listen on)")
	f.Func(prefix+"trust", "a `list` of the addresses or prefixes of "+whom+" (default: loopback)", eachOf(func(s string) error {
		prefix, err := netip.ParsePrefix(s)
		if ip, notIP := netip.ParseAddr(s); notIP == nil {
			prefix, err = ip.Prefix(ip.BitLen())
		}
		l.Trusted = append(l.Trusted, prefix)
		return err
	}))
}

func eachOf(add func(string) error) func(string) error {
	return func(list string) error {
		for item := range strings.SplitSeq(list, ",") {
			if err := add(strings.TrimSpace(item)); err != nil {
				return err
			}
		}
		return nil
	}
}

func (o *options) addRole(name string) error {
	switch role := node.Role(name); role {
	case "participating":
		o.roles = append(o.roles, node.Originating, node.Terminating)
	case node.Controlling, node.NonControlling:
		o.roles = append(o.roles, role)
	default:
		return fmt.Errorf("%q is not participating, controlling or non-controlling", name)
	}
	return nil
}

func (o *options) addPeer(s string) (err error) {
	var peer sipgohost.Peer
	if i := strings.LastIndexByte(s, '='); i >= 0 {
		if peer.Identity, s = mcptt.URI(s[:i]), s[i+1:]; !peer.Identity.Valid() {
			return fmt.Errorf("%q is not a URI", peer.Identity)
		}
	}
	peer.Hop, err = sipgohost.ParseNamedHop(s)
	o.host.Peers = append(o.host.Peers, peer)
	return err
}
