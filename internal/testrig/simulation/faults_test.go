package simulation

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
)

// weather is how likely each fault is.
type weather struct {
	// calm has no faults, and keeps the messages between two parties in order. They still cross.
	calm               bool
	loss, late, repeat float64
	store, media, keys float64
	conflict, outage   float64
}

func (w *world) randomWeather() weather {
	if w.chance(0.35) {
		return weather{calm: true}
	}
	return weather{
		loss: pick(w, 0, 0.01, 0.05), late: pick(w, 0, 0.03, 0.15), repeat: pick(w, 0, 0.05),
		store: pick(w, 0, 0.003, 0.02), media: pick(w, 0, 0.01, 0.04), keys: pick(w, 0, 0.05),
		conflict: pick(w, 0, 0.05), outage: pick(w, 0, 0, 0.0005),
	}
}

func (w *world) fault(what string, p float64) bool {
	if !w.chance(p) {
		return false
	}
	w.tally[what]++
	return true
}

var errInjected = errors.New("injected failure")

// onlyInjected looks at every error that err joins.
func onlyInjected(err error) bool {
	if joined, is := err.(interface{ Unwrap() []error }); is {
		return !slices.ContainsFunc(joined.Unwrap(), func(e error) bool { return !onlyInjected(e) })
	}
	return errors.Is(err, errInjected)
}

// faultyStore is a system's store and documents, as its nodes see them.
type faultyStore struct{ s *system }

func (f *faultyStore) fails(what string) error {
	s, w := f.s, f.s.w
	if w.fault("fault: outage", w.weather.outage) {
		s.downUntil = w.now + w.upTo(45*time.Second)
	}
	if w.now < s.downUntil || w.fault(what, w.weather.store) {
		w.failedAt = w.now
		if w.sabotage == storeFailsByItself {
			return errors.New("another failure")
		}
		return errInjected
	}
	return nil
}

func read[K, V any](ctx context.Context, f *faultyStore, lookUp func(context.Context, K) (V, error), key K) (V, error) {
	if err := f.fails("fault: read"); err != nil {
		var none V
		if f.s.w.sabotage == storeFailsAsNotFound {
			err = mcptt.ErrNotFound
		}
		return none, err
	}
	return lookUp(ctx, key)
}

func (f *faultyStore) Load(ctx context.Context, id mcptt.CallID) (store.Call, error) {
	return read(ctx, f, f.s.Store.Load, id)
}

func (f *faultyStore) Due(ctx context.Context, before time.Time, limit int) ([]mcptt.CallID, error) {
	if err := f.fails("fault: read"); err != nil {
		return nil, err
	}
	return f.s.Store.Due(ctx, before, limit)
}

func (f *faultyStore) Commit(ctx context.Context, change store.Change) error {
	s, w := f.s, f.s.w
	connections := s.plane.takeNew()
	s.letOtherNodeIn()
	if err := f.fails("fault: commit"); err != nil {
		return err
	}
	if change.ID != "" && w.fault("fault: conflict", w.weather.conflict) {
		return store.ErrConflict
	}
	if w.encoded && change.Next.State != nil {
		data, err := change.Next.State.MarshalJSON()
		if err != nil {
			return err
		}
		change.Next.State = store.Encoded(w.sabotage.stored(data))
	}
	if err := s.Store.Commit(ctx, w.sabotage.change(change)); err != nil {
		return err
	}
	s.plane.confirm(change.ID, connections)
	return nil
}

// letOtherNodeIn has the system's other node take a message while this one is about to commit.
func (s *system) letOtherNodeIn() {
	w := s.w
	if w.weather.calm || len(w.events) == 0 || len(s.nodes) < 2 || s.nodes[0].busy == s.nodes[1].busy {
		return
	}
	if next := w.events[0]; next.to != nil && !next.to.busy && slices.Contains(s.nodes, next.to) && next.at < w.now+2*latency {
		w.tally["fault: the other node came between"]++
		w.logf("  meanwhile:")
		w.nextEvent()
		s.plane.takeNew()
	}
}

func (f *faultyStore) Profile(ctx context.Context, id mcptt.UserID) (*mcptt.Profile, error) {
	p, err := read(ctx, f, f.s.plain.Profiles.Profile, id)
	return f.s.w.sabotage.profile(p), err
}

func (f *faultyStore) Group(ctx context.Context, id mcptt.GroupID) (*mcptt.Group, error) {
	g, err := read(ctx, f, f.s.plain.Groups.Group, id)
	return f.s.w.sabotage.group(g, f.s.users), err
}

func (f *faultyStore) Binding(ctx context.Context, id mcptt.PublicID) (mcptt.Binding, error) {
	return read(ctx, f, f.s.Store.Binding, id)
}

func (f *faultyStore) Bindings(ctx context.Context, id mcptt.UserID) ([]mcptt.Binding, error) {
	bindings, err := read(ctx, f, f.s.Store.Bindings, id)
	return hideSpares(f.s.w, storeHidesDevices, bindings, func(b mcptt.Binding) mcptt.ClientID { return b.Client }), err
}

func (f *faultyStore) Settings(ctx context.Context, id mcptt.UserID) (mcptt.Settings, error) {
	return read(ctx, f, f.s.Store.Settings, id)
}

func (f *faultyStore) UserAffiliations(ctx context.Context, id mcptt.UserID) ([]mcptt.Affiliation, error) {
	return read(ctx, f, f.s.Store.UserAffiliations, id)
}

func (f *faultyStore) GroupAffiliations(ctx context.Context, id mcptt.GroupID) ([]mcptt.Affiliation, error) {
	affiliations, err := read(ctx, f, f.s.Store.GroupAffiliations, id)
	return hideSpares(f.s.w, storeHidesAffiliations, affiliations, func(a mcptt.Affiliation) mcptt.ClientID { return a.Client }), err
}

func (f *faultyStore) UserActivations(ctx context.Context, id mcptt.UserID) ([]mcptt.Activation, error) {
	return read(ctx, f, f.s.Store.UserActivations, id)
}

func (f *faultyStore) AliasActivations(ctx context.Context, id mcptt.AliasID) ([]mcptt.Activation, error) {
	return read(ctx, f, f.s.Store.AliasActivations, id)
}

func (f *faultyStore) GroupEmergency(ctx context.Context, id mcptt.GroupID) (mcptt.GroupEmergency, error) {
	return read(ctx, f, f.s.Store.GroupEmergency, id)
}

func (f *faultyStore) Session(ctx context.Context, id mcptt.SessionID) (mcptt.Session, error) {
	return read(ctx, f, f.s.Store.Session, id)
}

func (f *faultyStore) PreEstablishedSessions(ctx context.Context, id mcptt.UserID) ([]mcptt.Session, error) {
	return read(ctx, f, f.s.Store.PreEstablishedSessions, id)
}

func (f *faultyStore) Participations(ctx context.Context, id mcptt.UserID) ([]mcptt.Participation, error) {
	return read(ctx, f, f.s.Store.Participations, id)
}

func (f *faultyStore) PrivateEmergencies(ctx context.Context, a, b mcptt.UserID) ([]mcptt.PrivateEmergency, error) {
	if err := f.fails("fault: read"); err != nil {
		return nil, err
	}
	return f.s.Store.PrivateEmergencies(ctx, a, b)
}

func (f *faultyStore) Redirection(ctx context.Context, kind mcptt.RedirectionKind, user, target mcptt.UserID) (mcptt.Redirection, error) {
	if err := f.fails("fault: read"); err != nil {
		return mcptt.Redirection{}, err
	}
	return f.s.Store.Redirection(ctx, kind, user, target)
}

// fakeKeys makes I_MESSAGEs that say in the clear whom they are from and for. Without a world it never fails.
type fakeKeys struct {
	w    *world
	made int
}

func (k *fakeKeys) fails() bool { return k.w != nil && k.w.fault("fault: keys", k.w.weather.keys) }

func (k *fakeKeys) NewKey(_ context.Context, from, to mcptt.UserID) (mcptt.CallKey, []byte, error) {
	if k.fails() {
		return mcptt.CallKey{}, nil, errInjected
	}
	k.made++
	return mcptt.CallKey{ID: mcptt.KeyID(k.made), Peer: to}, fmt.Appendf(nil, "%s %s %d", from, to, k.made), nil
}

func (k *fakeKeys) OpenKey(_ context.Context, message []byte, expect mcptt.KeyExpectation) (mcptt.CallKey, error) {
	if k.fails() {
		return mcptt.CallKey{}, errInjected
	}
	words := strings.Fields(string(message))
	from, to := mcptt.UserID(words[0]), mcptt.UserID(words[1])
	id, err := strconv.Atoi(words[2])
	if err != nil || k.fails() || to != expect.Recipient || !expect.AnySigner && !slices.Contains(expect.Signers, from) {
		return mcptt.CallKey{}, mcptt.ErrKeyRejected
	}
	return mcptt.CallKey{ID: mcptt.KeyID(id), Peer: from}, nil
}
