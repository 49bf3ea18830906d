package node_test

import (
	"context"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/node"
)

// A host gives the node each message, feeds back what one role has for another, and transmits the rest.
func Example() {
	system := mcptttest.NewSystem()
	caller := system.AddUser("caller", mcptt.AllowPrivateCall)
	callee := system.AddUser("callee", mcptt.AllowPrivateCallParticipation).SetAnswerMode(mcptt.AnswerManual)
	server, err := node.New(node.Config{Env: *system.Env, Store: system.Store})
	if err != nil {
		panic(err)
	}

	invite := system.OriginatingInvite(mcptttest.Invite{From: caller, To: callee})
	for queue := []node.Outbound{{Message: invite, To: node.Users}}; len(queue) > 0; queue = queue[1:] {
		result, _ := server.Receive(context.Background(), queue[0].Message, queue[0].To)
		fmt.Println(result.Role, result.Decision.Action)
		for _, out := range result.Send {
			if out.To == node.Self {
				queue = append(queue, out)
			} else {
				fmt.Println("transmit to", out.Message.(*mcptt.Request).URI)
			}
		}
	}
	// Output:
	// originating forward
	// controlling forward
	// terminating commence-manual
	// transmit to sip:callee@ims.mcptt.example.org
}

func ExampleClient() {
	system := mcptttest.NewSystem()
	user := system.AddUser("caller", mcptt.AllowPrivateCall)
	phone, err := node.NewClient(node.ClientConfig{Env: client.Env{Env: *system.Env, User: user.ID, Public: user.Public}})
	if err != nil {
		panic(err)
	}

	result, _ := phone.Do(context.Background(), client.PrivateCall{To: "sip:callee@mcptt.example.org"})
	invite := result.Send[0].Message.(*mcptt.Request)
	fmt.Println(invite.Header.Get("CSeq"), "to", invite.URI)
	fmt.Println(result.Decision.Notices[0])
	// Output:
	// 1 INVITE to sip:originating@as.mcptt.example.org
	// calling #1 private sip:callee@mcptt.example.org
}
