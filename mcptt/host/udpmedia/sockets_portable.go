package udpmedia

import (
	"errors"
	"net"
	"net/netip"
	"sync"
	"syscall"

	"github.com/mcptt-go/engines/mcptt/media"
)

// portableSockets has a goroutine for each port, and needs only the standard library.
type portableSockets struct {
	bind    netip.Addr
	receive receiver
	readers sync.WaitGroup

	mu    sync.Mutex
	conns map[uint16]*net.UDPConn // nil once shut
}

func newPortableSockets(bind netip.Addr, receive receiver) (sockets, error) {
	return &portableSockets{bind: bind, receive: receive, conns: map[uint16]*net.UDPConn{}}, nil
}

// Windows has its own numbers for a port that is taken, and for one that it has set aside.
const wsaAddressInUse, wsaAccess = syscall.Errno(10048), syscall.Errno(10013)

func (s *portableSockets) Open(port uint16) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.conns == nil {
		return net.ErrClosed
	}
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(s.bind, port)))
	if errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, wsaAddressInUse) || errors.Is(err, wsaAccess) {
		return media.ErrPortInUse
	}
	if err != nil {
		return err
	}
	s.conns[port] = conn
	s.readers.Go(func() {
		buffer := make([]byte, maxDatagram)
		for {
			n, from, err := conn.ReadFromUDPAddrPort(buffer)
			if errors.Is(err, net.ErrClosed) {
				return
			}
			if err == nil && n < len(buffer) { // any other error is about one datagram
				s.receive(port, from, buffer[:n])
			}
		}
	})
	return nil
}

func (s *portableSockets) Close(port uint16) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if conn := s.conns[port]; conn != nil {
		_ = conn.Close()
		delete(s.conns, port)
	}
}

func (*portableSockets) Expect(uint16, netip.AddrPort) {}

func (s *portableSockets) Send(port uint16, to netip.AddrPort, datagram []byte) error {
	s.mu.Lock()
	conn := s.conns[port]
	s.mu.Unlock()
	if conn == nil {
		return net.ErrClosed
	}
	_, err := conn.WriteToUDPAddrPort(datagram, to)
	return err
}

func (s *portableSockets) shut() {
	s.mu.Lock()
	for _, conn := range s.conns {
		_ = conn.Close()
	}
	s.conns = nil
	s.mu.Unlock()
	s.readers.Wait()
}
