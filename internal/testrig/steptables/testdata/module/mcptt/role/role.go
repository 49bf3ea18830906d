package role

import "example/mcptt/internal/engine"

// steps is 1.2.3.
var steps = engine.Steps[engine.Taken]{
	{Step: "unchecked", Do: engine.Note},
	{Step: "fails", Do: engine.Note},
	{Step: "fails slowly", Do: engine.Note},
	{Step: "panics", Do: engine.Note},
	{Step: "hangs", Do: engine.Note},
}

var unused = engine.Steps[engine.Taken]{{Step: "never reached", Do: engine.Note}}
