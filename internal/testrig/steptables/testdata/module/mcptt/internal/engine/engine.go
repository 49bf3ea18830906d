package engine

type Procedure any

type Steps[P Procedure] []struct {
	Step string
	Do   func(P, string) error
}

// Taken holds the steps that ran.
type Taken map[string]bool

func Note(taken Taken, step string) error {
	taken[step] = true
	return nil
}

func Run(steps Steps[Taken]) Taken {
	taken := Taken{}
	for _, s := range steps {
		_ = s.Do(taken, s.Step)
	}
	return taken
}
