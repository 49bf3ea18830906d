package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/node"
)

// operator lists and ends calls over HTTP. It authenticates nobody, so it listens only on loopback.
type operator struct {
	server *node.Node
	log    *slog.Logger
}

// parseLoopback reads the address of -operator.
func parseLoopback(s string) (netip.AddrPort, error) {
	addr, err := netip.ParseAddrPort(s)
	if err != nil || !addr.Addr().IsLoopback() {
		return addr, errors.New("it must be a loopback IP address and a port")
	}
	return addr, nil
}

func (o operator) handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /calls", o.list)
	mux.HandleFunc("DELETE /calls/{id}", o.release)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// A web page can have its own name resolve to loopback, but cannot make that our Host.
		host := (&url.URL{Host: r.Host}).Hostname()
		if ip, _ := netip.ParseAddr(host); !ip.IsLoopback() && host != "localhost" {
			http.Error(w, "the Host must be a loopback address", http.StatusForbidden)
			return
		}
		mux.ServeHTTP(w, r)
	})
}

type listedCall struct {
	ID           mcptt.CallID        `json:"id"`
	Type         mcptt.SessionType   `json:"type"`
	Priority     mcptt.Priority      `json:"priority"`
	Group        mcptt.GroupID       `json:"group,omitempty"`
	Peer         mcptt.UserID        `json:"peer,omitempty"`
	Participants []listedParticipant `json:"participants"`
}

type listedParticipant struct {
	User      mcptt.UserID   `json:"user"`
	Client    mcptt.ClientID `json:"client,omitempty"`
	Connected bool           `json:"connected"`
}

func (o operator) list(w http.ResponseWriter, r *http.Request) {
	var user, group string
	if err := readQuery(r, map[string]*string{"user": &user, "group": &group}); err != nil || (user == "") == (group == "") || !mcptt.URI(user+group).Valid() {
		http.Error(w, "give either user= or group=, with a URI", http.StatusBadRequest)
		return
	}
	var summaries []mcptt.CallSummary
	var err error
	if user != "" {
		summaries, err = o.server.UserCalls(r.Context(), mcptt.UserID(user))
	} else {
		summaries, err = o.server.GroupCalls(r.Context(), mcptt.GroupID(group))
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	calls := []listedCall{}
	for _, s := range summaries {
		call := listedCall{ID: s.ID, Type: s.Type, Priority: cmp.Or(s.Priority, "normal"), Group: s.Group, Peer: s.Peer}
		for _, p := range s.Participants {
			call.Participants = append(call.Participants, listedParticipant{User: p.User, Client: p.Client, Connected: p.Connected})
		}
		calls = append(calls, call)
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(calls) // it fails only if the operator has gone
}

func (o operator) release(w http.ResponseWriter, r *http.Request) {
	var user, client string
	err := readQuery(r, map[string]*string{"user": &user, "client": &client})
	if err == nil && user+client != "" && !mcptt.URI(user).Valid() {
		err = errors.New("a participant needs user=, with a URI")
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	id := mcptt.CallID(r.PathValue("id"))
	switch _, err := o.server.Release(r.Context(), id, mcptt.Release{User: mcptt.UserID(user), Client: mcptt.ClientID(client)}); {
	case errors.Is(err, mcptt.ErrNotFound):
		http.Error(w, "no such call or participant", http.StatusNotFound)
	case err != nil:
		http.Error(w, err.Error(), http.StatusInternalServerError)
	default:
		o.log.Info("released by the operator", "call", id, "user", user, "client", client)
		w.WriteHeader(http.StatusNoContent)
	}
}

// readQuery is strict, since a misspelt or empty user would otherwise end the whole call.
func readQuery(r *http.Request, into map[string]*string) error {
	query, err := url.ParseQuery(r.URL.RawQuery)
	for name, values := range query {
		if into[name] == nil || len(values) != 1 || values[0] == "" {
			return fmt.Errorf("the parameter %q is unknown, repeated or empty", name)
		}
		*into[name] = values[0]
	}
	return err
}
