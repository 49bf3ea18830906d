package main

import (
	"cmp"
	"fmt"
	"net"
	"net/http"
	"net/http/pprof"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/sipgohost"
	"github.com/mcptt-go/engines/mcptt/node"
)

type metrics struct {
	registry  *prometheus.Registry
	decisions *prometheus.CounterVec
}

func newMetrics() *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return &metrics{registry, promauto.With(registry).NewCounterVec(
		prometheus.CounterOpts{Name: "mcptt_decisions_total", Help: "Decisions of the engines."},
		[]string{"role", "clause", "action", "status"},
	)}
}

// count has labels of bounded range: all but the status are constants of the engines.
func (m *metrics) count(r node.Result) {
	if d := r.Decision; d.Clause != "" {
		m.decisions.WithLabelValues(roleName(r), string(d.Clause), cmp.Or(string(d.Action), "continue"), statusLabel(d.Status)).Inc()
	}
}

// statusLabel gives only the class of a status that the library has no name for: a peer chose it.
func statusLabel(s mcptt.Status) string {
	switch {
	case s == 0:
		return "none"
	case s.Text() == "":
		return strconv.Itoa(int(s)/100) + "xx"
	}
	return strconv.Itoa(int(s))
}

func (m *metrics) gauge(name, help string, read func() int) {
	promauto.With(m.registry).NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return float64(read()) })
}

func (m *metrics) counter(name, help string, read func() uint64) {
	promauto.With(m.registry).NewCounterFunc(prometheus.CounterOpts{Name: name, Help: help}, func() float64 { return float64(read()) })
}

func (m *metrics) watchMedia(plane *mediaPlane) {
	if plane.Plane == nil {
		return
	}
	m.gauge("mcptt_media_legs", "Legs in the media plane.", func() int { return plane.Stats().Legs })
	m.gauge("mcptt_media_room", "Further legs for which there are ports.", func() int { return plane.Stats().Room })
	m.counter("mcptt_media_sent_total", "Datagrams sent.", func() uint64 { return plane.Stats().Sent })
	m.counter("mcptt_media_unsent_total", "Datagrams that a socket refused.", func() uint64 { return plane.Stats().Unsent })
	m.counter("mcptt_media_refused_total", "Packets from a stranger, unreadable, or without room to wait.", func() uint64 { return plane.Stats().Refused })
}

func (m *metrics) watch(host *sipgohost.Host, server *node.Node) {
	gauge, counter := m.gauge, m.counter
	gauge("mcptt_calls", "Calls whose timers this server runs, once for each role.", func() int { return server.Stats().Calls })
	gauge("mcptt_subscriptions", "Subscriptions to affiliations, aliases and settings whose timers this server runs.", func() int { return server.Stats().Subscriptions })
	gauge("mcptt_unanswered_invites", "First INVITEs without a final response.", func() int { return server.Stats().Unanswered })
	gauge("mcptt_backlog", "Messages that wait for the store to come back.", func() int { return server.Stats().Backlog })
	gauge("mcptt_transactions", "SIP transactions, each with its timers.", func() int { return host.Stats().Transactions })
	gauge("mcptt_pending_transactions", "Transactions that wait for a final response or an ACK.", func() int { return host.Stats().Pending })
	gauge("mcptt_queued", "Messages that wait or are being handled.", func() int { return host.Stats().Queued })
	gauge("mcptt_connections", "TCP and TLS connections.", func() int { return host.Stats().Connections })
	counter("mcptt_malformed_total", "Messages that could not be read.", func() uint64 { return host.Stats().Malformed })
	counter("mcptt_shed_total", "Messages turned away for overload or while draining.", func() uint64 { return host.Stats().Shed })
}

func (m *metrics) serve(addr string, profiles bool) (string, func(), error) {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{}))
	if profiles {
		mux.HandleFunc("GET /debug/pprof/", pprof.Index)
		mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	}
	return serveHTTP("-metrics", addr, mux)
}

// serveHTTP returns the address that it listens on, and a function that stops it.
func serveHTTP(flag, addr string, handler http.Handler) (string, func(), error) {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return "", nil, fmt.Errorf("%s: %w", flag, err)
	}
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }() // it returns when it is closed
	return listener.Addr().String(), func() { _ = server.Close() }, nil
}
