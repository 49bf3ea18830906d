package conference

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// A store that was written for the first release drops Details, and we cannot tell that when we
// write. So what an alarm needs in order to be shown and ended is also kept in records that use
// only By: one for each further user, and one for each alarm that concerns another group.

func userRecord(key mcptt.GroupID, i int) mcptt.GroupID {
	return mcptt.GroupID(fmt.Sprintf("user-%d:%s", i+1, key.Key()))
}

func linksRecord(key mcptt.GroupID, i int) mcptt.GroupID {
	return mcptt.GroupID(fmt.Sprintf("links-%d:%s", i+1, key.Key()))
}

// plainRecords returns those that go with a main record.
func plainRecords(main mcptt.GroupEmergency, all alarms) (records []mcptt.GroupEmergency, _ error) {
	for i, a := range all {
		if i > 0 {
			records = append(records, mcptt.GroupEmergency{Group: userRecord(main.Group, i), By: a.User, Expires: main.Expires})
		}
		if a.From.none() && a.Shared.none() {
			continue
		}
		links, err := json.Marshal(alarm{Priority: a.Priority, Alert: a.Alert, Afar: a.Afar, From: a.From, Shared: a.Shared})
		if err != nil {
			return nil, fmt.Errorf("encoding an alarm's links: %w", err)
		}
		records = append(records, mcptt.GroupEmergency{Group: linksRecord(main.Group, i), By: mcptt.UserID(links), Expires: main.Expires})
	}
	return records, nil
}

func (f *Focus) writePlainRecords(main mcptt.GroupEmergency, before, all alarms) error {
	old, err := plainRecords(main, before)
	if err != nil {
		return err
	}
	records, err := plainRecords(main, all)
	for _, was := range old {
		if !slices.ContainsFunc(records, func(is mcptt.GroupEmergency) bool { return is.Group == was.Group }) {
			f.Run.Update(mcptt.Delete, was)
		}
	}
	for _, record := range records {
		f.Run.Update(mcptt.Put, record)
	}
	return err
}

// readPlainRecords returns an alarm like plain for the first user and for each further one.
func readPlainRecords(r *engine.Run, key mcptt.GroupID, user mcptt.UserID, plain alarm) (all alarms, _ error) {
	for found := true; found; {
		links, _, err := readPlainRecord(r, linksRecord(key, len(all)))
		if err != nil {
			return nil, err
		}
		var a alarm
		if json.Unmarshal([]byte(links), &a) != nil {
			a = plain
		}
		a.User = user
		all = append(all, a)
		if user, found, err = readPlainRecord(r, userRecord(key, len(all))); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func readPlainRecord(r *engine.Run, key mcptt.GroupID) (by mcptt.UserID, found bool, _ error) {
	record, err := r.Env.Emergencies.GroupEmergency(r.Ctx, key)
	record, found, err = engine.Live(r, record, err)
	if !found || !record.Group.Equal(key) {
		return "", false, err
	}
	return record.By, true, nil
}
