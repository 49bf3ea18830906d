package siplayer

import (
	"log/slog"
	"runtime/debug"
	"strings"
	"sync"
	"time"
)

// Work is counted in messages, a large one counting as several. Only what comes from the wire is
// ever turned away: what the node sends follows from that.
const (
	bytesPerUnit = 4096
	// roomForNew is the work past which first requests are refused, and roomForAll anything.
	roomForNew = 1 << 14
	roomForAll = 1 << 16
	// maxPerCallID bounds both the jobs and the transactions of one Call-ID.
	maxPerCallID = 1024
	// workerLinger keeps a goroutine, and the stack that it has grown, for the next job.
	workerLinger = time.Second
)

// exchange is all that goes on under one SIP Call-ID. Its jobs run one at a time, in order,
// and only they touch its transactions.
type exchange struct {
	callID  string
	servers []*serverTx
	clients []*clientTx

	// jobs and busy belong to queues.mu.
	jobs []job
	busy bool
}

type job struct {
	run   func(*exchange)
	units int
}

// queues gives each exchange that has work a goroutine, so that none waits for another.
type queues struct {
	log     *slog.Logger
	idle    chan *exchange
	done    chan struct{}
	workers sync.WaitGroup

	mu        sync.Mutex
	exchanges map[string]*exchange
	units     int
	closed    bool
}

func (q *queues) init(log *slog.Logger) {
	q.log, q.idle, q.done = log, make(chan *exchange), make(chan struct{})
}

// post queues a job of our own. It never blocks.
func (q *queues) post(callID string, run func(*exchange)) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.add(callID, job{run, 1})
}

// offer queues the job for a message of this size, unless the work has reached room. A Call-ID that is
// in hand has all the room: its request may be a repeat, and to refuse that would fail a call that goes on.
func (q *queues) offer(callID string, size, room int, run func(*exchange)) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	x := q.exchanges[callID]
	if x != nil {
		room = roomForAll
	}
	if q.units >= room || x != nil && len(x.jobs) >= maxPerCallID {
		return false
	}
	q.add(callID, job{run, 1 + size/bytesPerUnit})
	return true
}

func (q *queues) add(callID string, j job) {
	if q.closed {
		return
	}
	x := q.exchanges[callID]
	if x == nil {
		if q.exchanges == nil {
			q.exchanges = map[string]*exchange{}
		}
		x = &exchange{callID: strings.Clone(callID)}
		q.exchanges[x.callID] = x
	}
	x.jobs = append(x.jobs, j)
	q.units += j.units
	if x.busy {
		return
	}
	x.busy = true
	select {
	case q.idle <- x:
	default:
		q.workers.Go(func() { q.work(x) })
	}
}

func (q *queues) work(x *exchange) {
	linger := time.NewTimer(workerLinger)
	defer linger.Stop()
	for {
		for j := q.next(x, 0); j.run != nil; j = q.next(x, j.units) {
			q.run(x, j)
		}
		linger.Reset(workerLinger)
		select {
		case x = <-q.idle:
		case <-linger.C:
			return
		case <-q.done:
			return
		}
	}
}

// run keeps a panic, in a host's own store or media plane for one, from ending every other call.
func (q *queues) run(x *exchange, j job) {
	defer func() {
		if cause := recover(); cause != nil {
			q.log.Error("panic while handling a message", "cause", cause, "stack", string(debug.Stack()))
		}
	}()
	j.run(x)
}

// next takes off the units of the job that has just run, and returns the next or a zero one.
func (q *queues) next(x *exchange, finished int) job {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.units -= finished
	if len(x.jobs) > 0 {
		j := x.jobs[0]
		x.jobs[0], x.jobs = job{}, x.jobs[1:]
		return j
	}
	x.jobs, x.busy = nil, false
	if len(x.servers) == 0 && len(x.clients) == 0 {
		if delete(q.exchanges, x.callID); len(q.exchanges) == 0 {
			q.exchanges = nil // a map never shrinks
		}
	}
	return job{}
}

func (q *queues) len() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.units
}

// close runs the jobs that are queued, takes no more, and ends every transaction.
func (q *queues) close() {
	q.mu.Lock()
	q.closed = true
	q.mu.Unlock()
	close(q.done)
	q.workers.Wait()
	for _, x := range q.exchanges {
		for len(x.servers) > 0 {
			x.servers[0].end(x)
		}
		for len(x.clients) > 0 {
			x.clients[0].end(x)
		}
	}
}
