package stack

import (
	"encoding/binary"
	"net"
	"net/netip"

	"golang.org/x/sys/unix"
)

// canSegment reports whether the kernel knows UDP_SEGMENT. One that does not would ignore it.
func canSegment(conn *net.UDPConn) (known bool) {
	raw, err := conn.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) {
			_, unknown := unix.GetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_SEGMENT)
			known = unknown == nil
		})
	}
	return known && err == nil
}

// sendSegments sends data as datagrams of one size. See udp(7).
func sendSegments(conn *net.UDPConn, data []byte, size int, to netip.AddrPort) error {
	const valueSize = 2
	header := unix.Cmsghdr{Level: unix.SOL_UDP, Type: unix.UDP_SEGMENT}
	header.SetLen(unix.CmsgLen(valueSize))
	control := make([]byte, unix.CmsgSpace(valueSize))
	if _, err := binary.Encode(control, binary.NativeEndian, &header); err != nil {
		return err
	}
	binary.NativeEndian.PutUint16(control[unix.CmsgLen(0):], uint16(size))
	_, _, err := conn.WriteMsgUDPAddrPort(data, control, to)
	return err
}
