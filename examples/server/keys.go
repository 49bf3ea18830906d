package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/keydir"
	"github.com/mcptt-go/engines/mcptt/mediasec"
	"github.com/mcptt-go/engines/mcptt/protection"
)

type keyOptions struct {
	dir          string
	half         mediasec.Half
	otherVendors bool
	protection.Options
}

func keyFlags(f *flag.FlagSet, k *keyOptions) {
	f.StringVar(&k.dir, "keys", "", "protect XML and floor control with the keys in this `folder`, from examples/kms")
	f.BoolVar(&k.ThroughB2BUA, "keys-b2bua", false, "something on the way rewrites Call-ID, CSeq or tags, so signatures must not name them")
	f.BoolVar(&k.otherVendors, "keys-other-vendors", false, "not all peers run this library, so they cannot prove that a request never had XML")
	f.Func("keys-half", "`lower` (the default) or upper: two servers with copies of one folder must differ in this", func(s string) error {
		if k.half = map[string]mediasec.Half{"lower": mediasec.LowerHalf, "upper": mediasec.UpperHalf}[s]; k.half == 0 {
			return errors.New("it is neither lower nor upper")
		}
		return nil
	})
}

// loadKeys says in the log which protection holds. Without -keys it returns nil.
func loadKeys(ctx context.Context, o *options, env *mcptt.Env, log *slog.Logger) (mcptt.Edge, error) {
	if o.keys.dir == "" {
		log.Info("without -keys nothing is protected: XML and floor control travel in the clear, and encrypted XML is refused")
		return nil, nil
	}
	keys, err := keydir.LoadServer(ctx, o.keys.dir, mcptt.ClockFunc(time.Now))
	if err != nil {
		return nil, fmt.Errorf("-keys: %w", err)
	}
	config := protection.ServerKeys(keys)
	config.Options, config.SPKHalf, config.OtherVendorsServers = o.keys.Options, o.keys.half, o.keys.otherVendors
	edge, err := protection.NewServer(config)
	if err != nil {
		return nil, fmt.Errorf("-keys: %w", err)
	}
	p := env.Service.Protection
	log.Info("protecting", "xml-confidentiality", !p.NoConfidentiality, "xml-integrity", !p.NoIntegrity,
		"xml-between-servers", !p.NoSignallingBetweenServers, "floor-between-servers", !p.NoFloorControlBetweenServers, "until", keys.Until)
	if o.redis != "" && o.media.Host.IsValid() {
		log.Warn("servers that share a store must share the very folder of -keys, and not have copies: its counters keep nonces apart")
	}
	return edge, nil
}
