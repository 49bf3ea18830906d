package main

import (
	"context"
	"errors"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
)

// seeded finds what the first release has written, which kept only digests: those of next's
// records, and of the records that the store holds for next's users, that have one.
// That release also noted a changed entry without writing it, so what is held comes last, and counts.
func (l redisLedger) seeded(ctx context.Context, next *config.Deployment) ([]mcptt.Record, error) {
	if exists, err := l.client.Exists(ctx, seededKey).Result(); exists == 0 {
		return nil, err
	}
	candidates, users := next.Records(), map[mcptt.UserID]bool{}
	for p := range next.Profiles() {
		users[p.ID] = true
	}
	for _, u := range next.Users {
		users[u.ID] = true
		if holder, err := l.store.Binding(ctx, u.Public); err == nil {
			users[holder.User] = true
		} else if !errors.Is(err, mcptt.ErrNotFound) {
			return nil, err
		}
	}
	for user := range users {
		held, err := recordsOf(ctx, l.store, user)
		if err != nil {
			return nil, err
		}
		candidates = append(candidates, held...)
	}
	var seeded []mcptt.Record
	for batch := range slices.Chunk(candidates, ledgerBatch) {
		digests := make([]any, len(batch))
		for i, r := range batch {
			digests[i] = digestOf(r)
		}
		known, err := l.client.SMIsMember(ctx, seededKey, digests...).Result()
		if err != nil {
			return nil, err
		}
		for i, r := range batch {
			if known[i] {
				seeded = append(seeded, r)
			}
		}
	}
	return seeded, nil
}

func recordsOf(ctx context.Context, s mcptt.RecordStore, user mcptt.UserID) (records []mcptt.Record, _ error) {
	if settings, err := s.Settings(ctx, user); err == nil {
		records = append(records, settings)
	} else if !errors.Is(err, mcptt.ErrNotFound) {
		return nil, err
	}
	bindings, err1 := s.Bindings(ctx, user)
	affiliations, err2 := s.UserAffiliations(ctx, user)
	activations, err3 := s.UserActivations(ctx, user)
	return slices.Concat(records, asRecords(bindings), asRecords(affiliations), asRecords(activations)), errors.Join(err1, err2, err3)
}

func asRecords[R mcptt.Record](list []R) (records []mcptt.Record) {
	for _, r := range list {
		records = append(records, r)
	}
	return records
}
