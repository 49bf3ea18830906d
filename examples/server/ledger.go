package main

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
)

// ledger remembers which records of a deployment the store was last given. Only with that can a
// changed or removed entry be told from what a user has done since.
type ledger interface {
	// advance calls provision with those records and next's, and remembers next's if it succeeds.
	advance(ctx context.Context, next *config.Deployment, provision provisioner) error
	// lost reports whether the store is known to have started again with nothing.
	lost(ctx context.Context) bool
}

type provisioner func(ctx context.Context, before, after []mcptt.Record) error

type memoryLedger struct{ records []mcptt.Record }

func (l *memoryLedger) advance(ctx context.Context, next *config.Deployment, provision provisioner) error {
	after := next.Records()
	if err := provision(ctx, l.records, after); err != nil {
		return err
	}
	l.records = after
	return nil
}

func (*memoryLedger) lost(context.Context) bool { return false }

// These keys and entry are a stored format.
const (
	// ledgerKey is a hash of entries under their digests. Its field wholeField is set once a
	// deployment has been written to the end.
	ledgerKey  = "mcptt-server:v1:provisioned"
	wholeField = "whole"
	// seededKey is a set of the same digests. It is all that the first release kept, and is kept
	// up so that a server of that release can run beside this one.
	seededKey = "mcptt-server:v1:seeded"
	// lockKey names the server that is writing.
	lockKey = "mcptt-server:v1:provisioning"
)

const (
	// lockLife is how long the others wait for a server that dies while it writes.
	lockLife    = 5 * time.Second
	ledgerBatch = 500
)

// entry holds one record.
type entry struct {
	Binding     *mcptt.Binding     `json:"binding,omitempty"`
	Settings    *mcptt.Settings    `json:"settings,omitempty"`
	Affiliation *mcptt.Affiliation `json:"affiliation,omitempty"`
	Activation  *mcptt.Activation  `json:"activation,omitempty"`
}

func encodeEntry(r mcptt.Record) ([]byte, error) {
	switch r := r.(type) {
	case mcptt.Binding:
		return json.Marshal(entry{Binding: &r})
	case mcptt.Settings:
		return json.Marshal(entry{Settings: &r})
	case mcptt.Affiliation:
		return json.Marshal(entry{Affiliation: &r})
	case mcptt.Activation:
		return json.Marshal(entry{Activation: &r})
	}
	return nil, fmt.Errorf("%s cannot hold a %T", ledgerKey, r)
}

func decodeEntry(text string) (mcptt.Record, error) {
	var e entry
	switch err := json.Unmarshal([]byte(text), &e); {
	case err != nil:
	case e.Binding != nil:
		return *e.Binding, nil
	case e.Settings != nil:
		return *e.Settings, nil
	case e.Affiliation != nil:
		return *e.Affiliation, nil
	case e.Activation != nil:
		return *e.Activation, nil
	}
	return nil, fmt.Errorf("%s has an unreadable entry: %.80q", ledgerKey, text)
}

func digestOf(r mcptt.Record) string {
	data, _ := json.Marshal(r) // records are plain data
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:16])
}

// redisLedger is shared by the servers, so a change is made once, by the first that sees it.
type redisLedger struct {
	client redis.UniversalClient
	store  mcptt.RecordStore
}

func (l redisLedger) lost(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	whole, err := l.client.HExists(ctx, ledgerKey, wholeField).Result()
	return err == nil && !whole
}

func (l redisLedger) advance(ctx context.Context, next *config.Deployment, provision provisioner) error {
	ctx, unlock, err := l.lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	noted, whole, err := l.read(ctx)
	if err != nil {
		return err
	}
	before, after := slices.Collect(maps.Values(noted)), next.Records()
	if !whole {
		if before, err = l.seeded(ctx, next); err != nil {
			return err
		}
	}
	if err := provision(ctx, before, after); err != nil {
		return err
	}
	return l.write(ctx, noted, before, after)
}

// read returns the records by their digests.
func (l redisLedger) read(ctx context.Context) (noted map[string]mcptt.Record, whole bool, err error) {
	noted = map[string]mcptt.Record{}
	for cursor := uint64(0); ; {
		var page []string
		if page, cursor, err = l.client.HScan(ctx, ledgerKey, cursor, "", ledgerBatch).Result(); err != nil {
			return nil, false, err
		}
		for pair := range slices.Chunk(page, 2) {
			if pair[0] == wholeField {
				whole = true
			} else if noted[pair[0]], err = decodeEntry(pair[1]); err != nil {
				return nil, false, err
			}
		}
		if cursor == 0 {
			return noted, whole, nil
		}
	}
}

// write forgets before it notes, so that the ledger never has two records with one key.
func (l redisLedger) write(ctx context.Context, noted map[string]mcptt.Record, before, after []mcptt.Record) error {
	gone := maps.Clone(noted)
	for _, r := range before {
		gone[digestOf(r)] = r
	}
	var added []mcptt.Record
	for _, r := range after {
		digest := digestOf(r)
		if delete(gone, digest); noted[digest] == nil {
			added = append(added, r)
		}
	}
	for digests := range slices.Chunk(slices.Collect(maps.Keys(gone)), ledgerBatch) {
		pipe := l.client.Pipeline()
		pipe.SRem(ctx, seededKey, digests)
		pipe.HDel(ctx, ledgerKey, digests...)
		if _, err := pipe.Exec(ctx); err != nil {
			return err
		}
	}
	for batch := range slices.Chunk(added, ledgerBatch) {
		pipe := l.client.Pipeline()
		for _, r := range batch {
			data, err := encodeEntry(r)
			if err != nil {
				return err
			}
			pipe.SAdd(ctx, seededKey, digestOf(r))
			pipe.HSet(ctx, ledgerKey, digestOf(r), data)
		}
		if _, err := pipe.Exec(ctx); err != nil {
			return err
		}
	}
	return l.client.HSet(ctx, ledgerKey, wholeField, 1).Err()
}

// keepLock gives the lock a new life in milliseconds, if it is still ours. A life of 0 frees it.
var keepLock = redis.NewScript(`return redis.call('GET', KEYS[1]) == ARGV[1] and redis.call('PEXPIRE', KEYS[1], ARGV[2]) or 0`)

// lock waits for the other servers. The context that it returns ends if the lock is lost.
func (l redisLedger) lock(ctx context.Context) (_ context.Context, unlock func(), _ error) {
	holder := rand.Text()
	for {
		taken, err := l.client.SetNX(ctx, lockKey, holder, lockLife).Result()
		if err != nil {
			return nil, nil, err
		}
		if taken {
			break
		}
		time.Sleep(20 * time.Millisecond)
	}
	keep := func(life time.Duration) bool {
		ctx, cancel := context.WithTimeout(context.Background(), redisTimeout)
		defer cancel()
		kept, _ := keepLock.Run(ctx, l.client, []string{lockKey}, holder, life.Milliseconds()).Bool()
		return kept
	}
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		defer cancel()
		for held := true; held; held = keep(lockLife) {
			select {
			case <-ctx.Done():
				return
			case <-time.After(lockLife / 3):
			}
		}
	}()
	return ctx, func() { cancel(); keep(0) }, nil
}
