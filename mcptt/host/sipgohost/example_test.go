package sipgohost_test

import (
	"bufio"
	"fmt"
	"log"
	"net"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/host/sipgohost"
	"github.com/mcptt-go/engines/mcptt/node"
)

func ExampleNewServer() {
	env := config.Sample().Env()
	env.Media = mcptt.PassThrough{}
	host, _, err := sipgohost.NewServer(sipgohost.Config{Listen: sipgohost.Listener{Addr: "127.0.0.1:0"}}, node.Config{Env: env})
	if err != nil {
		log.Fatal(err)
	}
	defer host.Close()

	conn, err := net.Dial("tcp", host.Addr(node.Users, sipgohost.TCP).String())
	if err != nil {
		log.Fatal(err)
	}
	defer conn.Close()
	fmt.Fprint(conn, "OPTIONS sip:as.mcptt.example.org SIP/2.0\r\nVia: SIP/2.0/TCP ", conn.LocalAddr(), ";branch=z9hG4bK1\r\n",
		"From: <sip:core@example.org>;tag=1\r\nTo: <sip:as.mcptt.example.org>\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n")
	status, _, _ := bufio.NewReader(conn).ReadLine()
	fmt.Printf("%s\n", status)
	// Output: SIP/2.0 200 OK
}

func ExampleParseHop() {
	hop, err := sipgohost.ParseHop("tcp:127.0.0.1:5070")
	fmt.Println(hop.Transport, hop.Addr, err)
	// Output: TCP 127.0.0.1:5070 <nil>
}
