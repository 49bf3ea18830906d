package main

import (
	"encoding/json"
	"io"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
)

// operate sends a request to the operator's interface, with another Host if that is not empty.
func (s *server) operate(method, path, host string) (status int, body string) {
	s.t.Helper()
	req, err := http.NewRequest(method, "http://"+s.logs(` operator=(\S+)`)+path, nil)
	require.NoError(s.t, err)
	req.Host, req.Close = host, true
	resp, err := new(http.Transport).RoundTrip(req)
	require.NoError(s.t, err)
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	require.NoError(s.t, err)
	return resp.StatusCode, string(data)
}

func (s *server) calls(query string) (calls []listedCall) {
	s.t.Helper()
	s.settled()
	status, body := s.operate("GET", "/calls?"+query, "")
	require.Equal(s.t, http.StatusOK, status, body)
	require.NoError(s.t, json.Unmarshal([]byte(body), &calls))
	return calls
}

func (s *server) release(path string) int {
	status, _ := s.operate("DELETE", "/calls/"+path, "")
	return status
}

// groupCall has full call the patrol, and returns the INVITEs that its two other members answered, by Request-URI.
func (c core) groupCall(s *server) map[string]*rawsip.Got {
	invite, members := c.GroupInvite("patrol"), map[string]*rawsip.Got{}
	c.Send(s.addr, invite)
	for range 2 {
		got := c.Answer("INVITE", 200)
		members[string(got.Request.URI)] = got
		c.Expect("ACK")
	}
	c.Send(s.addr, c.Next("ACK", 1, c.Final(invite)))
	return members
}

func TestOperatorEndsAPrivateCall(t *testing.T) {
	t.Parallel()
	c := newCore(t)
	s := c.server("-operator", "127.0.0.1:0")
	_, body := s.operate("GET", "/calls?user=sip:auto@mcptt.example.org", "")
	assert.JSONEq(t, "[]", body)
	c.call(s, "auto")
	id := string(s.calls("user=sip:auto@mcptt.example.org")[0].ID)
	_, body = s.operate("GET", "/calls?user=sip:auto@mcptt.example.org", "")
	assert.JSONEq(t, `[{"id": "`+id+`", "type": "private", "priority": "normal", "peer": "sip:full@mcptt.example.org", "participants":
		[{"user": "sip:auto@mcptt.example.org", "client": "urn:uuid:00000000-0000-4000-8000-000000000002", "connected": true}]}]`, body)

	require.Equal(t, http.StatusNoContent, s.release(id))
	assert.Contains(t, string(c.Answer("BYE", 200).Wire)+string(c.Answer("BYE", 200).Wire), "administrator-action")
	s.logs("released by the operator")
	assert.Equal(t, http.StatusNotFound, s.release(id))
}

func TestOperatorRemovesAParticipant(t *testing.T) {
	t.Parallel()
	const patrol = "group=sip:patrol@groups.mcptt.example.org"
	c := newCore(t)
	s := c.server("-operator", "127.0.0.1:0")
	members := c.groupCall(s)
	id := string(s.calls(patrol)[0].ID)
	for _, query := range []string{"?usr=sip:auto@mcptt.example.org", "?user=", "?user=auto", "?client=urn:uuid:1", "?user=sip:a@b&user=sip:c@d", "?user=%zz"} {
		assert.Equal(t, http.StatusBadRequest, s.release(id+query), query)
	}
	for _, query := range []string{"", "?user=auto", "?user=sip:a@b&" + patrol} {
		status, _ := s.operate("GET", "/calls"+query, "")
		assert.Equal(t, http.StatusBadRequest, status, query)
	}
	status, _ := s.operate("DELETE", "/calls/"+id, "page.example.net")
	assert.Equal(t, http.StatusForbidden, status)
	assert.Equal(t, http.StatusNotFound, s.release(id+"?user=sip:barred@mcptt.example.org"))
	require.Len(t, s.calls(patrol)[0].Participants, 3)

	require.Equal(t, http.StatusNoContent, s.release(id+"?user=sip:auto@mcptt.example.org"))
	assert.Equal(t, members["sip:auto@ims.mcptt.example.org"].Header.Get("Call-ID"), c.Answer("BYE", 200).Header.Get("Call-ID"))
	assert.Len(t, s.calls(patrol)[0].Participants, 2)
}
