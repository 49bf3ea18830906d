package role

import "example/mcptt/internal/common"

// commonSteps is 4.5.
var commonSteps = common.Steps
