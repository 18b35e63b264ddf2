package testenv

import (
	"fmt"
	"math/rand/v2"
	"net"
	"testing"
	"time"
)

// Ports below 32768 are never the kernel's choice for a connection or for port 0.
const firstPort, ports = 20000, 10000

// FreePort returns an address on loopback that nobody listens at, and that stays free for the test.
func FreePort(t testing.TB) string {
	for range ports {
		address := fmt.Sprint("127.0.0.1:", firstPort+rand.IntN(ports))
		// The UDP port of that number is the claim, which tests in other processes see too.
		claim, err := new(net.ListenConfig).ListenPacket(t.Context(), "udp", address)
		if err != nil {
			continue
		}
		t.Cleanup(func() { _ = claim.Close() })
		if listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", address); err == nil && listener.Close() == nil {
			return address
		}
	}
	t.Fatal("loopback has no free port")
	return ""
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
