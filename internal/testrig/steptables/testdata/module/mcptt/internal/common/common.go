package common

import "example/mcptt/internal/engine"

var Steps = engine.Steps[engine.Taken]{
	{Step: "common, checked", Do: engine.Note},
	{Step: "common, unchecked", Do: engine.Note},
}
