package testenv

import (
	"fmt"
	"math/rand/v2"
	"net"
	"syscall"
	"testing"
	"time"
)

// Ports below 32768 are never the kernel's choice for a connection or for port 0.
const firstPort, ports = 20000, 10000

// FreePort returns an address on loopback that nobody listens at, and that stays free for the test.
func FreePort(t testing.TB) string {
	for range ports {
		port := firstPort + rand.IntN(ports)
		address := fmt.Sprint("127.0.0.1:", port)
		// The UDP port of that number is the claim, which tests in other processes see too.
		claim, err := new(net.ListenConfig).ListenPacket(t.Context(), "udp", address)
		if err != nil {
			continue
		}
		t.Cleanup(func() { _ = claim.Close() })
		if canBind(port) {
			return address
		}
	}
	t.Fatal("loopback has no free port")
	return ""
}

// canBind keeps other tests from forking meanwhile. Their child would hold the socket until it had started its program.
func canBind(port int) bool {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	if err != nil {
		return false
	}
	defer func() { _ = syscall.Close(socket) }()
	return syscall.Bind(socket, &syscall.SockaddrInet4{Port: port, Addr: [4]byte{127, 0, 0, 1}}) == nil
}

// ClaimPort waits until no other test has an address that a fixture fixes, and keeps it for this test.
// Its port must lie below those of [FreePort].
func ClaimPort(t testing.TB, address string) {
	t.Helper()
	deadline := time.Now().Add(5 * time.Minute)
	for {
		claim, err := new(net.ListenConfig).ListenPacket(t.Context(), "udp", address)
		if err == nil {
			t.Cleanup(func() { _ = claim.Close() })
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("the test needs %s: %v", address, err)
		}
		time.Sleep(100 * time.Millisecond)
	}
}
