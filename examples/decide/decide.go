package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/node"
)

// verdict is the decision on one request.
type verdict struct {
	Action  mcptt.Action  `json:"action"`
	Status  mcptt.Status  `json:"status,omitempty"`
	Warning mcptt.Warning `json:"warning,omitempty"`
	Clause  mcptt.Clause  `json:"clause"`
	Step    mcptt.Step    `json:"step"`
	Reason  string        `json:"reason,omitempty"`
	Needs   mcptt.Element `json:"needs,omitempty"`
	Send    []string      `json:"send"`

	role    node.Role
	notices []mcptt.Notice
}

func decide(folder string, congested bool, name string, data []byte) (report, error) {
	deployment := config.Sample()
	if folder != "" {
		var err error
		if _, err = os.ReadDir(folder); err != nil {
			return nil, err
		}
		if deployment, err = config.Load(os.DirFS(folder)); err != nil {
			return nil, fmt.Errorf("%s: %w", folder, err)
		}
	}
	message, err := parseMessage(name, data)
	if err != nil {
		return nil, err
	}
	req, ok := message.(*mcptt.Request)
	if !ok || req.Method == mcptt.MethodAck {
		return nil, fmt.Errorf("%s: a response or an ACK gets no decision; -show prints what it holds", name)
	}
	result, err := receive(context.Background(), deployment, congested, req)
	if err != nil {
		return nil, err
	}
	return newVerdict(deployment.Host, result), nil
}

// receive gives the request to the user's client or the server that its Request-URI names,
// as if it came from inside the trust domain.
func receive(ctx context.Context, deployment *config.Deployment, congested bool, req *mcptt.Request) (node.Result, error) {
	system := mcptttest.FromDeployment(deployment)
	if congested {
		system.Env.Load = mcptttest.Congestion{}
	}
	for _, user := range deployment.Users {
		if !user.Public.Equal(mcptt.PublicID(req.URI)) {
			continue
		}
		phone, err := node.NewClient(node.ClientConfig{Env: client.Env{
			Env: *system.Env, User: user.ID, Public: user.Public, ClientID: user.ClientID, AnswerMode: user.AnswerMode,
		}})
		if err != nil {
			return node.Result{}, err
		}
		return phone.Receive(ctx, req, node.Servers)
	}

	server, err := node.New(node.Config{Env: *system.Env, Store: system.Store})
	if err != nil {
		return node.Result{}, err
	}
	for _, session := range deployment.PreEstablished() {
		if err := server.AdoptSession(ctx, session); err != nil {
			return node.Result{}, fmt.Errorf("pre-established session %s: %w", session.Identity, err)
		}
	}
	for _, call := range deployment.Calls {
		if err := server.AdoptGroup(ctx, call); err != nil {
			return node.Result{}, fmt.Errorf("call %s: %w", call.Identity, err)
		}
	}
	return server.Receive(ctx, req, node.Servers)
}

func newVerdict(host string, result node.Result) verdict {
	d := result.Decision
	v := verdict{
		Action: d.Action, Status: d.Status, Warning: d.Warning, Clause: d.Clause, Step: d.Step, Reason: d.Reason, Needs: d.Needs,
		Send: []string{}, role: result.Role, notices: d.Notices,
	}
	for i, out := range result.Send {
		if req, ok := out.Message.(*mcptt.Request); ok {
			via := "SIP/2.0/TCP " + cmp.Or(host, "mcptt") + ";branch=z9hG4bK" + strconv.Itoa(i+1)
			req.Header = slices.Insert(req.Header, 0, mcptt.Field{Name: "Via", Value: via})
		}
		if out.Message != nil {
			v.Send = append(v.Send, string(out.Message.AppendTo(nil)))
		}
	}
	return v
}

func (v verdict) print(w io.Writer) {
	headline := string(v.Action)
	if v.Status != 0 {
		headline += fmt.Sprintf(" with %d %s", v.Status, v.Status.Text())
	}
	fmt.Fprintln(w, headline)
	if v.Warning != 0 {
		printField(w, "warning", v.Warning.String())
	}
	printField(w, "role", string(v.role))
	if strings.HasPrefix(string(v.Clause), "RFC") {
		printField(w, "decided by", fmt.Sprintf("%s section %s", v.Clause, v.Step))
	} else {
		printField(w, "decided by", fmt.Sprintf("TS 24.379 clause %s, step %s", v.Clause, v.Step))
	}
	printField(w, "because", v.Reason)
	if v.Needs != "" {
		printField(w, "to allow it", fmt.Sprintf("set <%s> in the user profile or other document that has it", v.Needs))
	}
	for _, notice := range v.notices {
		printField(w, "user sees", notice.String())
	}
	for _, wire := range v.Send {
		start, _, _ := strings.Cut(wire, "\r\n")
		printField(w, "sends", start)
	}
}

// printField prints nothing for an empty value.
func printField(w io.Writer, name, value string) {
	if value != "" {
		fmt.Fprintf(w, "  %-18s %s\n", name+":", printable(value))
	}
}
