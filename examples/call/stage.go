package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
)

type scenario struct {
	name, about string
	script      func(*stage)
}

var scenarios = slices.Concat(privateScenarios, specialScenarios, emergencyScenarios, sessionScenarios, keyScenarios, groupScenarios, partnerScenarios, floorScenarios, userScenarios)

// performance is a scenario that has been played.
type performance struct {
	scenario
	trace mcptttest.Trace
	// findings are what the script saw for itself.
	findings []string
}

// play fails if an engine did, if the script did not see what it expected, or if anything of
// the calls is left at the end.
func (s scenario) play() (performance, error) {
	st := &stage{System: mcptttest.FromDeployment(config.Sample())}
	s.script(st)
	network := st.network()
	return performance{s, network.Trace(), st.findings}, errors.Join(st.err, network.Err(), network.Idle())
}

// stage is the sample deployment. Its users are named after their profiles: "full" may do most
// things, "auto" and "manual" answer that way, "barred" has no rights, and so on.
type stage struct {
	*mcptttest.System
	partners []*mcptttest.System
	// speech gives the network floor control and speech.
	speech   bool
	started  *mcptttest.Network
	findings []string
	err      error
}

// network starts on first use, so that a script can change the Env before.
func (st *stage) network() *mcptttest.Network {
	switch {
	case st.started != nil:
	case st.speech:
		st.started = mcptttest.NewSpeechNetwork(st.System, st.partners...)
	default:
		st.started = mcptttest.NewNetwork(st.System, st.partners...)
	}
	return st.started
}

func (st *stage) phone(name string, configure ...func(*client.Env)) *mcptttest.Phone {
	for _, partner := range st.partners {
		if user := partner.User(name); user != nil {
			return st.network().Phone(user, configure...)
		}
	}
	return st.network().Phone(st.User(name), configure...)
}

func (st *stage) id(name string) mcptt.UserID { return st.User(name).ID }

func (st *stage) ids(names ...string) []mcptt.UserID {
	var ids []mcptt.UserID
	for _, name := range names {
		ids = append(ids, st.id(name))
	}
	return ids
}

func (st *stage) do(name string, command client.Command) { st.phone(name).Do(command) }

// leg is the user's newest call.
func (st *stage) leg(name string) mcptt.LegID { return st.phone(name).Call().Leg }

func (st *stage) answer(name string)  { st.do(name, client.Answer{Leg: st.leg(name)}) }
func (st *stage) decline(name string) { st.do(name, client.Decline{Leg: st.leg(name)}) }

func (st *stage) hangUp(names ...string) {
	for _, name := range names {
		st.do(name, client.HangUp{Leg: st.leg(name)})
	}
}

func (st *stage) wait(d time.Duration) { st.network().Advance(d) }

// intercept gives the messages that match this fate, until it is called again.
func (st *stage) intercept(fate mcptttest.Fate, match func(*mcptttest.Hop) bool) {
	st.network().Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if match(h) {
			return fate
		}
		return mcptttest.Deliver
	}
}

// release ends an intercept, and lets what was held cross.
func (st *stage) release() {
	st.network().Intercept = nil
	st.network().Release()
}

// expect notes a finding if it holds, and fails the scenario if not.
func (st *stage) expect(holds bool, finding string) {
	if holds {
		st.findings = append(st.findings, finding)
	} else {
		st.err = errors.Join(st.err, fmt.Errorf("it is not so that %s", finding))
	}
}

// expectInCall checks that each user has an established call, with media connected.
func (st *stage) expectInCall(names ...string) {
	for _, name := range names {
		if p := st.phone(name); p.Call().Phase != client.Established || len(p.Media.Connections()) == 0 {
			st.err = errors.Join(st.err, fmt.Errorf("%s is not in a call", name))
		}
	}
}

// expectFailure checks how the user's last call was refused.
func (st *stage) expectFailure(name string, status mcptt.Status, warning mcptt.Warning) {
	if failed, _ := st.phone(name).Last(mcptt.NoticeFailed); failed.Status != status || failed.Warning != warning {
		st.err = errors.Join(st.err, fmt.Errorf("%s saw %q, not %d with warning %d", name, failed, status, int(warning)))
	}
}
