package udpmedia

import (
	"encoding/binary"
	"errors"
	"math"
	"net"
	"net/netip"
	"os"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/mcptt-go/engines/mcptt/media"
)

// epollSockets reads every port on one goroutine: one system call finds all that have datagrams,
// and one takes all that a port has. Its sockets never block, so those calls bypass the scheduler.
type epollSockets struct {
	bind    netip.Addr
	receive receiver
	epoll   int
	// waiter lets the runtime wait for the epoll instance, and ends the wait when it is closed.
	waiter *os.File
	reader sync.WaitGroup

	// mu is held while a descriptor is used, so that it is not closed and given to another file meanwhile.
	mu     sync.Mutex
	closed bool
	to     address
	ports  [math.MaxUint16 + 1]socket
}

type socket struct {
	fd              int32
	open, connected bool
}

const (
	portsAtOnce     = 256
	datagramsAtOnce = 16
)

func newSockets(bind netip.Addr, receive receiver) (sockets, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	if err := unix.SetNonblock(epoll, true); err != nil {
		return nil, errors.Join(os.NewSyscallError("fcntl", err), unix.Close(epoll))
	}
	s := &epollSockets{bind: bind, receive: receive, epoll: epoll, waiter: os.NewFile(uintptr(epoll), "epoll")}
	conn, err := s.waiter.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, s.waiter.Close())
	}
	b := newBatch()
	s.reader.Go(func() { _ = conn.Read(func(uintptr) bool { return s.read(b) }) }) // until the waiter is closed
	return s, nil
}

func (s *epollSockets) Open(port uint16) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return net.ErrClosed
	}
	var at unix.Sockaddr = &unix.SockaddrInet6{Addr: s.bind.As16(), Port: int(port)}
	family := unix.AF_INET6
	if s.bind.Is4() {
		family, at = unix.AF_INET, &unix.SockaddrInet4{Addr: s.bind.As4(), Port: int(port)}
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return os.NewSyscallError("socket", err)
	}
	if err = os.NewSyscallError("bind", unix.Bind(fd, at)); err == nil {
		err = os.NewSyscallError("epoll_ctl", unix.EpollCtl(s.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(port)}))
	}
	if err == nil {
		s.ports[port] = socket{fd: int32(fd), open: true}
		return nil
	}
	if _ = unix.Close(fd); errors.Is(err, unix.EADDRINUSE) {
		return media.ErrPortInUse
	}
	return err
}

func (s *epollSockets) Close(port uint16) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.close(port)
}

func (s *epollSockets) close(port uint16) {
	if fd := int(s.ports[port].fd); s.ports[port].open {
		_ = unix.EpollCtl(s.epoll, unix.EPOLL_CTL_DEL, fd, nil) // a child that is being started may still have the socket
		_ = unix.Close(fd)
		s.ports[port] = socket{}
	}
}

// Expect connects the socket. The kernel then keeps its route, and drops what strangers send.
func (s *epollSockets) Expect(port uint16, peer netip.AddrPort) {
	s.mu.Lock()
	defer s.mu.Unlock()
	socket := &s.ports[port]
	connect := func(size uintptr) bool {
		_, _, errno := unix.RawSyscall(unix.SYS_CONNECT, uintptr(socket.fd), uintptr(unsafe.Pointer(&s.to)), size)
		return errno == 0
	}
	if !socket.open {
		return
	}
	if socket.connected = connect(s.to.set(peer)); !socket.connected {
		s.to = address{} // there is no route yet, and the last peer must go
		connect(unix.SizeofSockaddrInet4)
	}
}

func (s *epollSockets) Send(port uint16, to netip.AddrPort, datagram []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	socket := s.ports[port]
	if !socket.open {
		return net.ErrClosed
	}
	var name *address
	var size uintptr
	if !socket.connected {
		name, size = &s.to, s.to.set(to)
	}
	var errno unix.Errno
	for range 2 { // a connected socket fails once for each ICMP error, which is about an earlier datagram
		_, _, errno = unix.RawSyscall6(unix.SYS_SENDTO, uintptr(socket.fd),
			uintptr(unsafe.Pointer(unsafe.SliceData(datagram))), uintptr(len(datagram)), 0, uintptr(unsafe.Pointer(name)), size)
		if errno == 0 {
			return nil
		}
	}
	return errno
}

func (s *epollSockets) shut() {
	s.mu.Lock()
	for port := range s.ports {
		s.close(uint16(port))
	}
	s.closed = true
	s.mu.Unlock()
	_ = s.waiter.Close()
	s.reader.Wait()
}

// read returns once no port has a datagram. Each port gets one batch in turn, so a flood at one
// cannot starve the others.
func (s *epollSockets) read(b *batch) (done bool) {
	for {
		ready, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(s.epoll), uintptr(unsafe.Pointer(&b.events)), portsAtOnce, 0, 0, 0)
		if errno == unix.EINTR {
			continue
		}
		if errno != 0 {
			return true
		}
		more := ready == portsAtOnce
		for _, event := range b.events[:ready] {
			port := uint16(event.Fd)
			n := s.take(port, b)
			more = more || n == datagramsAtOnce || event.Events&unix.EPOLLERR != 0 // an error is read in place of what waits
			for i := range n {
				if size := b.messages[i].size; size < maxDatagram {
					s.receive(port, b.from[i].get(), b.buffers[i][:size])
				}
			}
		}
		if !more {
			return false // whatever has come since will wake us again
		}
	}
}

func (s *epollSockets) take(port uint16, b *batch) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.ports[port].open {
		return 0
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.ports[port].fd), uintptr(unsafe.Pointer(&b.messages)), datagramsAtOnce, 0, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(n)
}

// batch is the memory that the kernel fills.
type batch struct {
	events   [portsAtOnce]unix.EpollEvent
	messages [datagramsAtOnce]message
	vectors  [datagramsAtOnce]unix.Iovec
	from     [datagramsAtOnce]address
	buffers  [datagramsAtOnce][maxDatagram]byte
}

// message is a struct mmsghdr.
type message struct {
	header unix.Msghdr
	size   uint32
}

// newBatch sets the lengths of the addresses once: all sockets are of one family, so the kernel
// never makes them too short.
func newBatch() *batch {
	b := new(batch)
	for i := range b.messages {
		b.vectors[i].Base = &b.buffers[i][0]
		b.vectors[i].SetLen(maxDatagram)
		b.messages[i].header = unix.Msghdr{Name: &b.from[i][0], Namelen: unix.SizeofSockaddrInet6, Iov: &b.vectors[i], Iovlen: 1}
	}
	return b
}

// address is a struct sockaddr_in or sockaddr_in6.
type address [unix.SizeofSockaddrInet6]byte

func (a *address) set(to netip.AddrPort) (size uintptr) {
	*a = address{}
	binary.BigEndian.PutUint16(a[2:], to.Port())
	if to.Addr().Is4() {
		binary.NativeEndian.PutUint16(a[:], unix.AF_INET)
		*(*[4]byte)(a[4:]) = to.Addr().As4()
		return unix.SizeofSockaddrInet4
	}
	binary.NativeEndian.PutUint16(a[:], unix.AF_INET6)
	*(*[16]byte)(a[8:]) = to.Addr().As16()
	return unix.SizeofSockaddrInet6
}

func (a *address) get() netip.AddrPort {
	port := binary.BigEndian.Uint16(a[2:])
	if binary.NativeEndian.Uint16(a[:]) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(a[4:])), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16([16]byte(a[8:])), port)
}
