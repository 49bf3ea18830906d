package mcptttest_test

import (
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
)

func ExampleNetwork() {
	system := mcptttest.NewSystem()
	driver := system.AddUser("driver", mcptt.AllowPrivateCall)
	signaller := system.AddUser("signaller", mcptt.AllowPrivateCallParticipation)
	network := mcptttest.NewNetwork(system)

	call := network.Phone(driver).Do(client.PrivateCall{To: signaller.ID})
	network.Phone(driver).Do(client.HangUp{Leg: call})

	fmt.Print(network.Trace(), network.Err(), network.Idle())
	// Output:
}
