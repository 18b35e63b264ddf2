package remote

import (
	"context"
	"errors"
	"net"
	"os/exec"
	"sync"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/link"
)

// proxyConn is a line through a ProxyCommand.
type proxyConn struct {
	net.Conn
	stderr *process
	// end returns once the command has ended, and all that it wrote is read.
	end func()
}

// complaint is for a line that has failed.
func (p *proxyConn) complaint() string {
	if p == nil {
		return ""
	}
	p.end()
	return p.stderr.complaint()
}

func proxy(line string) (net.Conn, error) {
	command, stderr := exec.CommandContext(context.Background(), "/bin/sh", "-c", "exec "+line), &process{marker: "\x00"}
	command.Stderr, command.WaitDelay = stderr, time.Second
	in, inErr := command.StdinPipe()
	out, outErr := command.StdoutPipe()
	if err := errors.Join(inErr, outErr, command.Start()); err != nil {
		return nil, err
	}
	end := sync.OnceFunc(func() {
		_ = command.Process.Kill()
		_ = command.Wait()
	})
	return &proxyConn{link.Conn(out, in, end), stderr, end}, nil
}
