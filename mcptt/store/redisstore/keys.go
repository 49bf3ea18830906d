package redisstore

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/mcptt-go/engines/mcptt/store/internal/layout"
)

// Everything in this file is part of the stored format. A name is a key without the prefix.
const (
	format = "v1"
	// shards is how many slots the calls are spread over. Due asks each of them.
	shards = 64

	// callGrace is how long a call outlives its Wake, and an outbox its commit.
	callGrace = 24 * time.Hour
	// recordGrace is how long a key outlives its record, for nodes whose clocks differ.
	recordGrace = time.Minute
	// forEver is the life of a record that never expires: SIP's longest interval, 136 years.
	forEver = math.MaxUint32 * time.Second
)

var kindNames = [layout.Kinds]string{
	layout.Binding: "binding", layout.Settings: "settings", layout.Affiliation: "affiliation",
	layout.Activation: "activation", layout.PrivateEmergency: "private-emergency", layout.GroupEmergency: "group-emergency",
	layout.Redirection: "redirection", layout.Session: "session", layout.Participation: "participation",
}

var indexNames = [layout.Indexes]string{
	layout.UserBindings: "user-bindings", layout.UserAffiliations: "user-affiliations", layout.GroupAffiliations: "group-affiliations",
	layout.UserActivations: "user-activations", layout.AliasActivations: "alias-activations", layout.PairEmergencies: "pair-emergencies",
	layout.UserSessions: "user-sessions", layout.UserParticipations: "user-participations",
}

// digest stands for a peer's text in a key, so that the text chooses no slot and meets no other key.
func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:16])
}

func recordName(key layout.Key) string { return kindNames[key.Kind] + ":{" + digest(key.ID) + "}" }
func listName(list layout.List) string {
	return indexNames[list.Index] + ":{" + digest(list.Owner) + "}"
}
func claimName(record string) string          { return record + ":claim" }
func writtenName(record, token string) string { return record + ":written:" + token }

// shard is the hash tag that some of the calls share with their wakes and outboxes.
type shard string

func shardNumber(n uint64) shard { return shard("{" + strconv.FormatUint(n%shards, 10) + "}") }

func (s shard) wakes() string               { return "wakes:" + string(s) }
func (s shard) pending() string             { return "pending:" + string(s) }
func (s shard) verdict(token string) string { return "verdict:" + string(s) + ":" + token }

// subject is what a commit is decided on: the digest of its call's ID, or of its token if it has no call.
type subject string

func (s subject) shard() shard {
	n, _ := strconv.ParseUint(string(s[:min(2, len(s))]), 16, 8)
	return shardNumber(n)
}

func (s subject) call() string   { return "call:" + string(s.shard()) + ":" + string(s) }
func (s subject) outbox() string { return "outbox:" + string(s.shard()) + ":" + string(s) }

// ttl returns the milliseconds for which to keep a key that matters until a time. It is relative,
// so Redis's clock need not agree with ours.
func ttl(until, now time.Time, grace time.Duration) int64 {
	return (min(max(until.Sub(now), 0), forEver) + grace).Milliseconds()
}

func unreadable(key string, err error) error {
	return fmt.Errorf("redisstore: %s is unreadable: %w", key, err)
}
