package sipgohost

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/internal/siplayer"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

// RadioListener turns on a small SIP core for trials: radios connect from any address, by TCP or
// TLS, and each is reached over the connection that it opened.
//
// A connection may do nothing until it has logged on, with an access token in a REGISTER or a
// PUBLISH. The host then asserts that one public identity for it, whatever the radio claims.
// There is no subscriber database, so a user may take any identity that no other user holds.
type RadioListener struct {
	// Addr takes TCP, and TLSAddr takes TLS. Each is an IP address and port, or empty.
	Addr, TLSAddr string
}

// logOnTimeout is how long a connection may stay without ever having logged on.
const logOnTimeout = 30 * time.Second

// radios is the built-in SIP core.
//
// The store's binding is the truth about who holds an identity. A seat only says on which
// connection, and counts while the binding is that of the seat's user. So whatever ends a binding,
// or gives it to another user, also ends what the connection may assert and receive.
type radios struct {
	host     *Host
	env      mcptt.Env
	observe  func(node.Result)
	tcp, tls *net.TCPListener

	// turns are held for an identity from the check of its holder until its seat is taken, and for
	// finding its connection: a log-on can have the node send to the radio at once.
	turns [64]sync.Mutex

	mu       sync.Mutex
	seats    map[seatID]*stream
	patience time.Duration
}

// radio is what is known of one connection. It belongs to radios.mu.
type radio struct {
	// registered and contact are from its last REGISTER, which proves nothing by itself.
	registered mcptt.PublicID
	contact    mcptt.URI
	// seat is from its last log-on, and may have been taken since.
	seat seat
}

type seat struct {
	public mcptt.PublicID
	user   mcptt.UserID
}

// seatID is the digest of a public identity.
type seatID string

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:12])
}

func seatOf(public mcptt.PublicID) seatID { return seatID(digest(public.Key())) }

// token stands for a seat in a dialog's route. So a dialog follows its radio to a new connection,
// and never reaches the identity's next user.
func (s seat) token() string { return string(seatOf(s.public)) + "." + digest(s.user.Key()) }

// tokenParam holds a seat's token in a Record-Route of ours.
const tokenParam = "mcptt-seat"

func (s seat) recordRoute(over *stream) mcptt.Field {
	return mcptt.Field{Name: "Record-Route", Value: "<sip:" + over.flow.SentBy + ";transport=" + lower(over.transport) + ";lr;" + tokenParam + "=" + s.token() + ">"}
}

// openRadios may give n a store, since the core reads the node's bindings.
func (h *Host) openRadios(n *node.Config) (err error) {
	l := h.config.Radios
	if l == (RadioListener{}) {
		return nil
	}
	if n.Store == nil {
		n.Store = memstore.New(n.Env.Clock)
	}
	r := &radios{host: h, env: n.Env, observe: n.Observe, seats: map[seatID]*stream{}, patience: logOnTimeout}
	if r.env.Bindings == nil {
		r.env.Bindings = n.Store
	}
	if r.env.Clock == nil {
		r.env.Clock = mcptt.ClockFunc(time.Now)
	}
	h.radios, h.core.Flows = r, r
	if l.TLSAddr != "" && !canServe(h.config.TLS) {
		return errors.New("sipgohost: listening for TLS needs a certificate")
	}
	if r.tcp, err = listenForRadios(l.Addr); err == nil {
		r.tls, err = listenForRadios(l.TLSAddr)
	}
	return err
}

func listenForRadios(text string) (*net.TCPListener, error) {
	if text == "" {
		return nil, nil
	}
	addr, err := netip.ParseAddrPort(text)
	if err != nil {
		return nil, fmt.Errorf("sipgohost: cannot listen on %q: it must be an IP address and a port", text)
	}
	return net.ListenTCP("tcp", net.TCPAddrFromAddrPort(addr))
}

// listener returns nil if there is none, also without a core.
func (r *radios) listener(t siphost.Transport) *net.TCPListener {
	switch {
	case r != nil && t == siphost.TCP:
		return r.tcp
	case r != nil && t == siphost.TLS:
		return r.tls
	}
	return nil
}

// RadioAddr returns where the host listens for radios, or the zero value if it does not.
func (h *Host) RadioAddr(t Transport) netip.AddrPort {
	return addrOf(h.radios.listener(siphost.Transport(t)))
}

func (r *radios) accept(t siphost.Transport) {
	r.host.accept(r.listener(t), func(conn net.Conn) *stream {
		s := newStream(streamKey{r.host.core, t, remoteOf(conn)})
		local := plain(conn.LocalAddr().(*net.TCPAddr).AddrPort())
		s.radio, s.flow = new(radio), &siplayer.Flow{SentBy: netip.AddrPortFrom(local.Addr().WithZone(""), local.Port()).String(), Core: r}
		return r.host.streams.add(s, false)
	})
}

// attend closes a connection that does not log on. It returns what to call when the connection has ended.
func (r *radios) attend(s *stream, conn net.Conn) (leave func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	timer := time.AfterFunc(r.patience, func() {
		if known, _ := r.about(s); known.seat == (seat{}) {
			_ = conn.Close()
		}
	})
	return func() {
		timer.Stop()
		s.shut()
		r.mu.Lock()
		defer r.mu.Unlock()
		r.vacate(s)
	}
}

// about returns what is known of a connection, and whether it still has its seat.
func (r *radios) about(s *stream) (known radio, seated bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return *s.radio, r.seats[seatOf(s.radio.seat.public)] == s
}

// seatAt gives a connection a seat in place of its last, and takes that from any other.
func (r *radios) seatAt(s *stream, at seat) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.vacate(s)
	if s.radio.seat = at; !s.isShut() {
		r.seats[seatOf(at.public)] = s
	}
}

// vacate needs mu.
func (r *radios) vacate(s *stream) {
	if id := seatOf(s.radio.seat.public); r.seats[id] == s {
		delete(r.seats, id)
	}
}

func (r *radios) turn(id seatID) *sync.Mutex {
	sum := 0
	for i := range len(id) {
		sum += int(id[i])
	}
	return &r.turns[sum%len(r.turns)]
}

// seated returns the connection in a seat, or nil.
func (r *radios) seated(id seatID) (*stream, radio) {
	turn := r.turn(id)
	turn.Lock()
	defer turn.Unlock()
	r.mu.Lock()
	defer r.mu.Unlock()
	if s := r.seats[id]; s != nil {
		return s, *s.radio
	}
	return nil, radio{}
}

// holder returns the user whom an identity is bound to, or "".
func (r *radios) holder(public mcptt.PublicID) (mcptt.UserID, error) {
	binding, err := r.env.Bindings.Binding(r.host.layer.Context(), public)
	switch {
	case errors.Is(err, mcptt.ErrNotFound):
		return "", nil
	case err != nil, !binding.Expires.IsZero() && !binding.Expires.After(r.env.Clock.Now()):
		return "", err
	}
	return binding.User, nil
}
