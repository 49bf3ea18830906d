package siplayer

import "time"

// Timers are those of RFC 3261, table 4. H, J and L follow from T1, and I is T4.
type Timers struct{ T1, T2, T4, B, D, F time.Duration }

// TimersFor returns the RFC's timers in proportion to T1, which is half a second by default.
func TimersFor(t1 time.Duration) Timers {
	if t1 <= 0 {
		t1 = 500 * time.Millisecond
	}
	return Timers{T1: t1, T2: 8 * t1, T4: 10 * t1, B: 64 * t1, D: 64 * t1, F: 64 * t1}
}

// lastRepeat is how long a peer may go on repeating a message.
func (t Timers) lastRepeat() time.Duration { return 64 * t.T1 }

// transaction is what the server and client kinds share.
type transaction struct {
	layer *Layer
	path  Path
	key   txKey
	// expiry ends the present state, and resend repeats the last message.
	expiry, resend alarm
	settled, ended bool
}

func (t *transaction) timers() *Timers { return &t.layer.config.Timers }

func (t *transaction) begin() {
	t.layer.transactions.Add(1)
	t.layer.pending.Add(1)
}

// settle notes that nothing more is awaited.
func (t *transaction) settle() {
	if !t.settled {
		t.settled = true
		t.layer.pending.Add(-1)
	}
}

// finish reports whether the transaction was still going.
func (t *transaction) finish() bool {
	if t.ended {
		return false
	}
	t.settle()
	t.expiry.stop()
	t.resend.stop()
	t.ended = true
	t.layer.transactions.Add(-1)
	return true
}

func (t *transaction) expireIn(x *exchange, d time.Duration, run func(*exchange)) {
	t.expiry.set(&t.layer.queues, x, d, run)
}

// repeat sends a message again, at waits that double up to longest, until resend is stopped.
func (t *transaction) repeat(x *exchange, wire []byte, wait, longest time.Duration) {
	t.resend.set(&t.layer.queues, x, wait, func(x *exchange) {
		t.path.send(wire, nil)
		t.repeat(x, wire, min(2*wait, longest), longest)
	})
}

// alarm is a timer that runs as a job of its exchange, and never after stop or another set.
type alarm struct{ timer *time.Timer }

func (a *alarm) set(q *queues, x *exchange, d time.Duration, run func(*exchange)) {
	a.stop()
	var timer *time.Timer
	timer = time.AfterFunc(d, func() {
		q.post(x.callID, func(x *exchange) {
			if a.timer == timer { // the job may have been queued before a stop
				run(x)
			}
		})
	})
	a.timer = timer
}

func (a *alarm) stop() {
	if a.timer != nil {
		a.timer.Stop()
		a.timer = nil
	}
}
