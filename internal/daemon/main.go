package daemon

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/version"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const usage = `fogsvd puts this program on nodes and runs it there.

usage: fogsvd-agent version
       fogsvd-agent serve|stop|log|remove FOLDER`

// Main runs the agent's command line, and returns its exit status.
func Main(args []string) int {
	if err := run(context.Background(), args); err != nil {
		_, _ = fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return 0
}

func run(ctx context.Context, args []string) error {
	executable, err := os.Executable()
	if err != nil {
		return err
	}
	if len(args) == 1 && args[0] == "version" {
		hash, err := Hash(executable)
		if err == nil {
			_, err = fmt.Println(Name, version.String(), hash)
		}
		return err
	}
	if len(args) < 2 {
		return errors.New(usage)
	}
	dir, err := filepath.Abs(args[1])
	if err != nil {
		return err
	}
	syscall.Umask(0o077)
	if args[0] != "serve" && args[0] != "connect" {
		go showWork(os.Stderr, time.Tick(5*time.Second), cpuTime)
	}
	switch f := Folder(dir); args[0] {
	case "serve":
		err := f.serve()
		if err != nil { // for whoever waits for it to start
			_ = f.save(failureKey, &wire.Findings{Problems: []string{err.Error()}})
		}
		return err
	case "start":
		setup := &wire.Setup{}
		return exchange(setup, func() (*wire.Findings, error) { return f.Start(ctx, executable, setup) })
	case "probe":
		probe := &wire.Probe{}
		return exchange(probe, func() (*wire.Findings, error) { return f.Probe(ctx, probe, &source.Inspector{}), nil })
	case "connect":
		return f.splice(ctx)
	case "log":
		return f.Log(os.Stdout)
	case "lookup":
		user, err := io.ReadAll(io.LimitReader(os.Stdin, limits.LineBytes))
		if err != nil {
			return err
		}
		return f.Lookup(args[len(args)-1], string(user), os.Stdout)
	case "stop":
		return f.Stop()
	case "remove":
		if _, err := os.Stat(f.path(controlDir)); err != nil {
			_ = os.Remove(dir) // what is not a node's folder goes only if it is empty
			return nil
		}
		return f.Remove()
	}
	return errors.New(usage)
}

// exchange reads request from standard input, and writes the answer to standard output.
func exchange(request proto.Message, answer func() (*wire.Findings, error)) error {
	input, err := io.ReadAll(io.LimitReader(os.Stdin, limits.MessageBytes))
	if err != nil {
		return err
	}
	if err := proto.Unmarshal(input, request); err != nil {
		return err
	}
	found, err := answer()
	if err != nil {
		return err
	}
	output, err := proto.Marshal(found)
	if err == nil {
		_, err = os.Stdout.Write(output)
	}
	return err
}

// splice joins standard input and output to the control socket. It needs no
// forwarding from the SSH server.
func (f Folder) splice(ctx context.Context) error {
	conn, err := f.Connect(ctx)
	if err != nil {
		return err
	}
	// The first byte says that the agent is there.
	if _, err := os.Stdout.WriteString("\n"); err != nil {
		return err
	}
	ended := make(chan struct{}, 2)
	go func() { _, _ = io.Copy(conn, os.Stdin); ended <- struct{}{} }()
	go func() { _, _ = io.Copy(os.Stdout, conn); ended <- struct{}{} }()
	<-ended
	return conn.Close()
}

// Hash returns the SHA-256 of a file, as sha256sum writes it.
func Hash(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	return fmt.Sprintf("%x", hash.Sum(nil)), err
}
