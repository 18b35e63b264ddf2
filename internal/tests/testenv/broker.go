package testenv

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Broker returns the address of a Mosquitto that needs no login, and runs until the test ends. settings are further lines of its file.
func Broker(t testing.TB, settings ...string) string {
	Need(t, false, "mosquitto")
	address := FreePort(t)
	host, port, _ := net.SplitHostPort(address)
	config := filepath.Join(t.TempDir(), "conf")
	lines := fmt.Sprintf("user root\nallow_anonymous true\nlistener %s %s\n%s\n", port, host, strings.Join(settings, "\n"))
	if err := os.WriteFile(config, []byte(lines), 0o600); err != nil {
		t.Fatal(err)
	}
	broker := exec.CommandContext(t.Context(), "mosquitto", "-c", config)
	if err := broker.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = broker.Wait() })
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", address); err == nil {
			_ = conn.Close()
			return address
		}
	}
	t.Fatal("Mosquitto does not listen")
	return ""
}
