package redisstore

import (
	"context"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/redis/go-redis/v9"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store/internal/layout"
)

// abandonedPerShard bounds the abandoned outboxes that one Due takes on.
const abandonedPerShard = 4

// commit names one attempt to make a change.
type commit struct {
	Subject subject `json:"subject"`
	Token   string  `json:"token"`
}

// outbox is a commit's updates as plain writes, which a node can finish without knowing their types.
// A call has at most one, since a commit first finishes the one before it: so updates keep their order.
type outbox struct {
	commit
	Writes []write `json:"writes"`
}

// write sets the record with this name, or deletes it if there is no Value.
type write struct {
	Name  string `json:"name"`
	Value *value `json:"value,omitempty"`
}

// value is a stored record. It alone says whether the record exists: a list only says where to look.
type value struct {
	// Until is when it expires, in microseconds since 1970.
	Until int64 `json:"until"`
	// Version is the token of the commit that wrote it.
	Version string          `json:"version"`
	Lists   []string        `json:"lists,omitempty"`
	Record  json.RawMessage `json:"record"`
}

// listEntry stands for a record in its lists. Each version has its own, which only the write that
// replaces that version removes, so writes that cross never take a live record off a list.
func (v *value) listEntry(name string) string { return name + " " + v.Version }

func (b outbox) encode() ([]byte, error) {
	if len(b.Writes) == 0 {
		return nil, nil
	}
	return json.Marshal(b)
}

// encodeWrites keeps the last write to each record.
func encodeWrites(all []layout.Write, token string, now time.Time) ([]write, error) {
	var writes []write
	position := map[layout.Key]int{}
	for _, w := range all {
		encoded := write{Name: recordName(w.Key)}
		if w.LeavesRecord(now) {
			record, err := encodeRecord(w.Record)
			if err != nil {
				return nil, fmt.Errorf("redisstore: encoding %T: %w", w.Record, err)
			}
			until := w.Record.Expiry()
			if until.IsZero() {
				until = now.Add(forEver)
			}
			encoded.Value = &value{Until: until.UnixMicro(), Version: token, Record: record}
			for _, list := range w.Lists {
				encoded.Value.Lists = append(encoded.Value.Lists, listName(list))
			}
		}
		if i, again := position[w.Key]; again {
			writes[i] = encoded
		} else {
			position[w.Key] = len(writes)
			writes = append(writes, encoded)
		}
	}
	return writes, nil
}

// encodeRecord refuses text that JSON would silently turn into another identity.
func encodeRecord(record mcptt.Record) ([]byte, error) {
	fields := reflect.ValueOf(record)
	for i := range fields.NumField() {
		if field := fields.Field(i); field.Kind() == reflect.String && !utf8.ValidString(field.String()) {
			return nil, fmt.Errorf("%s is not UTF-8", fields.Type().Field(i).Name)
		}
	}
	return json.Marshal(record)
}

// finish carries out an outbox in two round trips. Any number of nodes may do so at once.
func (s *Store) finish(ctx context.Context, box outbox) error {
	now := s.clock.Now()
	var listings, writes []invocation
	for _, w := range box.Writes {
		var text []byte
		var keep int64
		if v := w.Value; v != nil {
			var err error
			if text, err = json.Marshal(v); err != nil {
				return unreadable(s.prefix+box.Subject.outbox(), err)
			}
			keep = ttl(time.UnixMicro(v.Until), now, recordGrace)
			for _, list := range v.Lists {
				listings = append(listings, s.invoke(listScript, []string{list}, v.listEntry(w.Name), v.Until, keep, microseconds(now.Add(-recordGrace))))
			}
		}
		names := []string{w.Name, writtenName(w.Name, box.Token), claimName(w.Name)}
		writes = append(writes, s.invoke(writeScript, names, s.writeMarkTTL(w, keep), text, keep, box.holder()))
	}
	replies, err := s.run(ctx, append(listings, writes...)...)
	if err != nil {
		return err
	}
	tidy := []invocation{s.clearOutbox(box.commit)}
	for i, replaced := range replies[len(listings):] {
		var old value
		// The version is our own if the outbox is carried out again long after the first time.
		if len(replaced) == 0 || json.Unmarshal([]byte(replaced[0]), &old) != nil || old.Version == box.Token {
			continue
		}
		for _, list := range old.Lists {
			tidy = append(tidy, s.invoke(unlistScript, []string{list}, old.listEntry(box.Writes[i].Name)))
		}
	}
	_, err = s.run(ctx, tidy...)
	return err
}

// writeMarkTTL is markTTL for a write whose record is kept for so many milliseconds. That of a
// redirection is remembered while it lives: however late its outbox is carried out again, one that
// has been used must not come back.
func (s *Store) writeMarkTTL(w write, keep int64) int64 {
	if strings.HasPrefix(w.Name, kindNames[layout.Redirection]+":") {
		return max(s.markTTL(), min(keep, callGrace.Milliseconds()))
	}
	return s.markTTL()
}

func (s *Store) clearOutbox(c commit) invocation {
	return s.invoke(clearScript, []string{c.Subject.outbox(), c.Subject.shard().pending()}, c.Token, string(c.Subject))
}

// finishStored finishes an outbox as Redis gave it; an empty body is none.
func (s *Store) finishStored(ctx context.Context, of subject, body string) error {
	if body == "" {
		return nil
	}
	var box outbox
	if err := json.Unmarshal([]byte(body), &box); err != nil {
		return unreadable(s.prefix+of.outbox(), err)
	}
	return s.finish(ctx, box)
}

// finishAbandoned finishes outboxes whose writers seem dead, oldest first. It gives no error and takes no
// longer than a timeout, since timers must fire whatever becomes of these: the next Due tries again.
func (s *Store) finishAbandoned(ctx context.Context, subjects []subject) {
	if len(subjects) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	bodies, _ := each(ctx, s, subjects, func(pipe redis.Pipeliner, of subject) *redis.StringCmd {
		return pipe.HGet(ctx, s.prefix+of.outbox(), "body")
	})
	for i := 0; i < len(bodies) && ctx.Err() == nil; i++ {
		if body := bodies[i].Val(); body != "" {
			_ = s.finishStored(ctx, subjects[i], body)
		} else {
			_, _ = s.run(ctx, s.clearOutbox(commit{Subject: subjects[i]}))
		}
	}
}
