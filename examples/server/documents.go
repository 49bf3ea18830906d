package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/store"
)

// catchUpInterval is how soon the server tries again after its store has failed or lost everything.
const catchUpInterval = time.Second

// documents are what SIGHUP reads again: the deployment folder and the token file.
// But for live and tokens, they belong to one goroutine.
type documents struct {
	options *options
	log     *slog.Logger
	live    *config.Live
	tokens  atomic.Pointer[tokenFile]

	store  store.Store
	ledger ledger
	// server is nil until the store has the deployment's records, so that no request meets the old
	// ones. missed is what that has changed for the calls that Redis holds from before.
	server *node.Node
	missed mcptt.Change
	// behind says that the store does not yet follow the deployment in force.
	behind bool
}

func loadDocuments(o *options, log *slog.Logger) (*documents, error) {
	d := &documents{options: o, log: log}
	deployment, tokens, err := d.read()
	if err != nil {
		return nil, err
	}
	d.live = config.NewLive(deployment)
	d.tokens.Store(&tokens)
	return d, nil
}

func (d *documents) read() (deployment *config.Deployment, tokens tokenFile, err error) {
	if dir := d.options.config; dir == "" {
		deployment = config.Sample()
	} else if deployment, err = config.Load(os.DirFS(dir)); err != nil {
		d.logFindings(config.Check(os.DirFS(dir))) // the error names only the first
		return nil, nil, fmt.Errorf("-config %s: %w", dir, err)
	}
	d.logFindings(deployment.Findings())
	if d.options.tokens != "" {
		tokens, err = loadTokens(d.options.tokens)
	} else if d.options.usesSampleTokens() {
		tokens = sampleTokens(deployment)
	}
	return deployment, tokens, err
}

func (d *documents) logFindings(findings []config.Finding) {
	for _, f := range findings {
		d.log.Warn("check the configuration", "finding", f)
	}
}

func (d *documents) env() mcptt.Env {
	env := d.live.Env()
	if *d.tokens.Load() != nil {
		env.Tokens = d
	}
	return env
}

// VerifyToken asks the token file in force.
func (d *documents) VerifyToken(ctx context.Context, presented mcptt.PresentedToken) (mcptt.TokenClaims, error) {
	return d.tokens.Load().VerifyToken(ctx, presented)
}

// follow reloads at each signal, and keeps the store up with the deployment, until ctx is done.
func (d *documents) follow(ctx context.Context, server *node.Node, signals <-chan os.Signal) {
	d.server = server
	d.report(server.Changed(ctx, d.missed))
	ticker := time.NewTicker(catchUpInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-signals:
			d.reload(ctx)
		case <-ticker.C:
			if (d.behind || d.ledger.lost(ctx)) && d.catchUp(ctx) == nil {
				d.log.Info("the store has caught up with the deployment")
			}
		}
	}
}

func (d *documents) reload(ctx context.Context) {
	next, tokens, err := d.read()
	if err != nil {
		d.log.Error("not reloaded: the old configuration stays in force", "error", err)
		return
	}
	if old := d.live.Deployment(); next.Identities != old.Identities || next.Host != old.Host {
		d.log.Warn("the host and identities of deployment.json change only at a restart")
		next.Identities, next.Host = old.Identities, old.Host
	}
	d.tokens.Store(&tokens)
	changed := d.live.Replace(next)
	if changed.Service || changed.Partners {
		d.report(d.server.Reconfigure(ctx, next.Service, next.Partners))
	}
	d.report(d.server.Changed(ctx, mcptt.Change{Users: changed.Users, Groups: changed.Groups}))
	if err := d.catchUp(ctx); err != nil {
		d.log.Warn("the new documents are in force, but the store will follow only when it is back", "error", err)
	}
	d.log.Info("reloaded", "users", len(changed.Users), "groups", len(changed.Groups), "service", changed.Service, "partners", changed.Partners)
}

// report drops the Results, which the host has carried out already.
func (d *documents) report(_ []node.Result, err error) {
	if err != nil {
		d.log.Warn("running calls will follow the change only when the store is back", "error", err)
	}
}

func (d *documents) catchUp(ctx context.Context) error {
	err := d.provision(ctx)
	d.behind = err != nil
	return err
}

// provision gives the store the users of deployment.json.
func (d *documents) provision(ctx context.Context) error {
	next := d.live.Deployment()
	err := d.ledger.advance(ctx, next, func(ctx context.Context, before, after []mcptt.Record) error {
		return config.Provision(ctx, d.store, before, after, func(ctx context.Context, updates ...mcptt.Update) error {
			if d.server != nil {
				_, err := d.server.Apply(ctx, updates...)
				return err
			}
			if len(before) > 0 {
				d.noteMissed(ctx, updates)
			}
			return d.store.Commit(ctx, store.Change{Updates: updates})
		})
	})
	if err != nil {
		return fmt.Errorf("storing the deployment's users: %w", err)
	}
	return nil
}

// noteMissed comes before the updates, since a binding may replace another user's.
func (d *documents) noteMissed(ctx context.Context, updates []mcptt.Update) {
	change := mcptt.ChangeOf(updates)
	for _, u := range updates {
		if binding, is := u.Record.(mcptt.Binding); is {
			if old, err := d.store.Binding(ctx, binding.Public); err == nil {
				change.Users = append(change.Users, old.User)
			}
		}
	}
	d.missed.Users = append(d.missed.Users, change.Users...)
	d.missed.Affiliations = append(d.missed.Affiliations, change.Affiliations...)
}
