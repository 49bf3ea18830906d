package engine

import "github.com/mcptt-go/engines/mcptt"

// Steps lists a procedure's steps in the order of its clause. P is what they have found so far.
// Two clauses that share a step list the same function, each under its own number.
type Steps[P Procedure] []struct {
	Step mcptt.Step
	Do   func(P, mcptt.Step) error
}

// Procedure is what embeds a *Run.
type Procedure interface{ decided() bool }

func (r *Run) decided() bool { return r.Decision.Action != mcptt.Continue }

// Run takes the steps until one refuses, fails or gives the verdict.
func (steps Steps[P]) Run(p P) error {
	for i := range steps {
		if err := steps[i].Do(p, steps[i].Step); err != nil || p.decided() {
			return err
		}
	}
	return nil
}
