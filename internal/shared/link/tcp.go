package link

import (
	"context"
	"errors"
	"net"
	"os/exec"
	"strings"
)

// DialTCP also finds the names that only the system's resolver knows, such as
// raspberrypi.local. A static Go program reads nothing but hosts files and DNS.
func DialTCP(ctx context.Context, address string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if !errors.As(err, new(*net.DNSError)) {
		return conn, err
	}
	host, port, _ := net.SplitHostPort(address)
	answer, _ := exec.CommandContext(ctx, "getent", "ahosts", "--", host).Output()
	if fields := strings.Fields(string(answer)); len(fields) > 0 && net.ParseIP(fields[0]) != nil {
		return new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(fields[0], port))
	}
	return nil, err
}
