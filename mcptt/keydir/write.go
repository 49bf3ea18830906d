package keydir

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mikeysakke"
)

// Plan says who gets keys.
type Plan struct {
	// KMS names the key management server. Server receives the CSKs, and GroupServer signs the GMKs.
	KMS                 string
	Server, GroupServer mcptt.UserID
	Users               []mcptt.UserID
	// Groups gives each group's members. One who is not in Users gets nothing.
	Groups map[mcptt.GroupID][]mcptt.UserID
	// The keys last at least From Until.
	From, Until time.Time
}

// slack lets the keys serve a clock that is behind that of their maker.
const slack = time.Hour

// Write makes a new KMS, and writes what it issues to a new folder that only its owner can read.
// It never writes into a folder that exists, and leaves nothing behind if it fails.
func Write(ctx context.Context, dir string, plan Plan) error {
	if err := plan.check(); err != nil {
		return fmt.Errorf("keydir: %w", err)
	}
	if err := os.Mkdir(dir, 0o700); err != nil {
		return fmt.Errorf("keydir: %w", err)
	}
	if err := write(ctx, dir, plan); err != nil {
		return fmt.Errorf("keydir: %w", errors.Join(err, os.RemoveAll(dir)))
	}
	return nil
}

func (p Plan) check() error {
	if p.From.IsZero() || !p.Until.After(p.From) {
		return errors.New("the keys would last for no time")
	}
	// Whoever shared an identity with a server could read all CSKs, or set any group's key.
	seen := map[string]bool{}
	for _, id := range append([]mcptt.UserID{p.Server, p.GroupServer}, p.Users...) {
		if id == "" || seen[id.Key()] {
			return fmt.Errorf("the identity %q is empty, or given twice", id)
		}
		seen[id.Key()] = true
	}
	return nil
}

// issuer is a KMS at work on a plan.
type issuer struct {
	Plan
	kms         *mikeysakke.KMS
	manager     *mikeysakke.Manager
	first, last mikeysakke.Period
}

func write(ctx context.Context, dir string, plan Plan) (err error) {
	i := issuer{Plan: plan}
	if i.kms, err = mikeysakke.NewKMS(plan.KMS, nil); err != nil {
		return err
	}
	start := plan.From.Add(-slack)
	if i.manager, err = mikeysakke.New(mikeysakke.Config{Source: i.kms, Clock: mcptt.ClockFunc(func() time.Time { return start })}); err != nil {
		return err
	}
	domain, err := i.kms.Domain(ctx, plan.Server, start)
	if err != nil {
		return err
	}
	i.first, i.last = domain.Period(start), domain.Period(plan.Until)
	c := i.kms.Certificate()
	public := publicFile{header{version}, c.URI, int64(c.KeyPeriod / time.Second), c.EncryptionKey, c.AuthenticationKey, plan.Server, plan.GroupServer}
	if err := errors.Join(writeJSON(filepath.Join(dir, publicName), public), i.writeServer(dir),
		os.Mkdir(filepath.Join(dir, usersName), 0o700), os.Mkdir(filepath.Join(dir, cskCounters), 0o700)); err != nil {
		return err
	}
	return i.writeUsers(ctx, dir)
}

func (i issuer) writeServer(dir string) error {
	keys, err := i.issue(i.Server)
	if err != nil {
		return err
	}
	id := mcptt.KeyID(mcptt.PurposeSPK)<<28 | mcptt.KeyID(binary.BigEndian.Uint32(random(4))>>4)
	return errors.Join(
		writeJSON(filepath.Join(dir, serverName), serverFile{header{version}, keys, random(32), id, random(16), random(16)}),
		writeFile(filepath.Join(dir, counterName), nil))
}

func (i issuer) writeUsers(ctx context.Context, dir string) error {
	gmks := map[string][]mcptt.GroupKey{} // by member
	for group, members := range i.Groups {
		gmk, err := i.manager.NewGMK(group)
		if err != nil {
			return err
		}
		for _, member := range members {
			if has := gmks[member.Key()]; len(has) == 0 || has[len(has)-1].ID != gmk.ID {
				gmks[member.Key()] = append(has, gmk)
			}
		}
	}
	for _, user := range i.Users {
		keys, err := i.issue(user)
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		file := userFile{header: header{version}, Keys: keys}
		for _, gmk := range gmks[user.Key()] {
			message, err := i.manager.GMKMessage(ctx, gmk, i.GroupServer, user)
			if err != nil {
				return err
			}
			file.GroupKeys = append(file.GroupKeys, message)
		}
		if err := errors.Join(writeJSON(filepath.Join(dir, userName(user)), file), writeFile(filepath.Join(dir, cskCounterName(user)), nil)); err != nil {
			return err
		}
	}
	return nil
}

func (i issuer) issue(user mcptt.UserID) (keys []keySet, err error) {
	for period := i.first; period <= i.last; period++ {
		set, err := i.kms.Issue(user, period)
		if err != nil {
			return nil, err
		}
		keys = append(keys, keySet{period, set.DecryptionKey.Bytes(), set.SigningKey.Bytes(), set.ValidationToken})
	}
	return keys, nil
}

func random(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.Read(b) // it never fails
	return b
}
