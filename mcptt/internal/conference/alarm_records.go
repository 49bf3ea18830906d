package conference

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// A group's emergency and its alerts outlast its calls, so they are kept in two mcptt.GroupEmergency
// records. A call reads them when it begins, and from then on only writes them.

// recordedAlarms returns what stands in a group that has no call, and when TNG2 ends its emergency.
func recordedAlarms(r *engine.Run, group mcptt.GroupID) (all alarms, until time.Time, err error) {
	if all, until, err = readAlarms(r, group, alarm{Priority: mcptt.Emergency}); err != nil {
		return nil, until, err
	}
	alerts, _, err := readAlarms(r, group.Alerts(), alarm{Alert: true})
	for _, alert := range alerts {
		if i := all.index(alert.User, alert.From); i >= 0 {
			alert.Priority = all[i].Priority
			all[i] = alert
		} else {
			all = append(all, alert)
		}
	}
	return all, until, err
}

// readAlarms falls back on the plain records if the store has not kept Details.
func readAlarms(r *engine.Run, key mcptt.GroupID, plain alarm) (all alarms, _ time.Time, _ error) {
	if r.Env.Emergencies == nil {
		return nil, time.Time{}, engine.Missing("Emergencies")
	}
	record, err := r.Env.Emergencies.GroupEmergency(r.Ctx, key)
	record, found, err := engine.Live(r, record, err)
	if !found || plain.Alert && !record.Group.Equal(key) {
		return nil, time.Time{}, err
	}
	// Details that a store has cut short must not keep the group from calling for help.
	if json.Unmarshal([]byte(record.Details), &all) != nil || len(all) == 0 {
		all, err = readPlainRecords(r, key, record.By, plain)
	}
	return all, record.Expires.UTC(), err
}

func (all alarms) emergencies() alarms {
	return all.those(alarm.recorded).edited(func(a *alarm) { a.Alert, a.Afar, a.Device = false, false, Device{} })
}

func (all alarms) alerts() alarms { return all.edited(func(a *alarm) { a.Priority = mcptt.Normal }) }

// setAlarms changes what stands, and with it the call's priority and the group's records. until is
// when TNG2 ends the group's emergency, if it has one.
func (f *Focus) setAlarms(all alarms, until time.Time) error {
	emergencies, alerts := all.emergencies(), all.alerts()
	if len(emergencies) == 0 {
		until = time.Time{}
	}
	if restarted := !until.Equal(f.Urgency.Until); restarted || !slices.Equal(emergencies, f.Alarms.emergencies()) {
		if restarted && f.Limit == tng2 {
			f.stopLimitTimer()
		}
		if err := f.writeAlarms(mcptt.GroupEmergency{Group: f.Group, Expires: until}, f.Alarms.emergencies(), emergencies); err != nil {
			return err
		}
	}
	if !slices.Equal(alerts, f.Alarms.alerts()) {
		if err := f.writeAlarms(mcptt.GroupEmergency{Group: f.Group.Alerts()}, f.Alarms.alerts(), alerts); err != nil {
			return err
		}
	}
	f.holdAlarms(all, until)
	return nil
}

func (f *Focus) holdAlarms(all alarms, until time.Time) {
	top := all.highest()
	f.Alarms, f.Urgency = all, Urgency{Priority: top.Priority, By: top.User, Until: until}
}

func (f *Focus) writeAlarms(record mcptt.GroupEmergency, before, all alarms) error {
	if err := f.writePlainRecords(record, before, all); err != nil {
		return err
	}
	if len(all) == 0 {
		f.Run.Update(mcptt.Delete, record)
		return nil
	}
	if record.By = all[0].User; len(all) > 1 || all[0] != (alarm{User: record.By, Priority: mcptt.Emergency}) {
		details, err := json.Marshal(all)
		if err != nil {
			return fmt.Errorf("encoding a group's alarms: %w", err)
		}
		record.Details = string(details)
	}
	f.Run.Update(mcptt.Put, record)
	return nil
}

// loadAlarms takes up what stands in the group, for a new call or for an event outside any.
func (f *Focus) loadAlarms() error {
	all, until, err := recordedAlarms(f.Run, f.Group)
	f.holdAlarms(all, until)
	return err
}
