package link

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"time"
)

// resolver is Go's own, which in a static program reads nothing but hosts files and DNS.
var resolver = net.DefaultResolver

// headStart is how long that has before the system's resolver is asked too.
const headStart = 300 * time.Millisecond

// DialTCP also finds the names that only the system's resolver knows, such as raspberrypi.local.
func DialTCP(ctx context.Context, address string) (net.Conn, error) {
	host, port, _ := net.SplitHostPort(address)
	dialer := &net.Dialer{Resolver: resolver}
	if net.ParseIP(host) == nil && host != "" {
		found, err := lookUp(ctx, host)
		if err != nil {
			return nil, err
		}
		return dialAny(ctx, dialer, found, port)
	}
	return dialer.DialContext(ctx, "tcp", address)
}

// lookUp takes the first answer of either resolver, so that silent DNS does not use up the deadline.
func lookUp(ctx context.Context, host string) ([]string, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type answer struct {
		value []string
		err   error
	}
	answers, failed := make(chan answer, 2), make(chan struct{})
	go func() {
		found, err := resolver.LookupHost(ctx, host)
		if answers <- (answer{found, err}); err != nil {
			close(failed)
		}
	}()
	go func() {
		select {
		case <-failed:
		case <-time.After(headStart):
		case <-ctx.Done():
		}
		answers <- answer{value: askSystem(ctx, host)}
	}()
	var failure error
	for range 2 {
		answer := <-answers
		if len(answer.value) > 0 {
			return answer.value, nil
		}
		failure = errors.Join(failure, answer.err)
	}
	return nil, failure
}

func askSystem(ctx context.Context, host string) (found []string) {
	answer, _ := exec.CommandContext(ctx, "getent", "ahosts", "--", host).Output()
	for line := range strings.Lines(string(answer)) {
		if fields := strings.Fields(line); len(fields) > 0 && !slices.Contains(found, fields[0]) {
			if _, err := netip.ParseAddr(fields[0]); err == nil {
				found = append(found, fields[0])
			}
		}
	}
	return found
}

// dialAny gives each address a head start on the next, and keeps the first that answers.
func dialAny(ctx context.Context, dialer *net.Dialer, hosts []string, port string) (conn net.Conn, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type outcome struct {
		value net.Conn
		err   error
	}
	results, pending := make(chan outcome, len(hosts)), 0
	for conn == nil && (len(hosts) > 0 || pending > 0) {
		var next <-chan time.Time
		if len(hosts) > 0 {
			address := net.JoinHostPort(hosts[0], port)
			hosts, next = hosts[1:], time.After(headStart)
			pending++
			go func() {
				conn, err := dialer.DialContext(ctx, "tcp", address)
				results <- outcome{conn, err}
			}()
		}
		select {
		case result := <-results:
			conn, err = result.value, cmp.Or(err, result.err)
			pending--
		case <-next:
		}
	}
	for cancel(); pending > 0; pending-- {
		if late := <-results; late.value != nil {
			_ = late.value.Close()
		}
	}
	if conn != nil {
		return conn, nil
	}
	return nil, err
}
