package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const portsTried = 200

// takePort listens where the setup says. If that leaves a choice, the setup gets what was chosen.
func (f Folder) takePort(setup *wire.Setup) (net.Listener, error) {
	if !setup.GetNextFree() {
		listener, err := listenTCP(cmp.Or(setup.GetPreferred(), setup.GetListen()))
		if err != nil {
			return listenTCP(setup.GetListen())
		}
		return listener, nil
	}
	host, first, _ := net.SplitHostPort(setup.GetListen())
	from, _ := strconv.Atoi(first)
	reserved := append(f.portsOfOtherJobs(), setup.GetReserved()...)
	for port := from; port < from+portsTried; port++ {
		if slices.Contains(reserved, strconv.Itoa(port)) {
			continue
		}
		address := net.JoinHostPort(host, strconv.Itoa(port))
		if listener, err := listenTCP(address); err == nil {
			setup.Listen = address
			setup.NextFree = false
			setup.Reserved = nil
			return listener, f.save(setupKey, setup)
		}
	}
	return nil, fmt.Errorf("no port from %d to %d is free; give the node an address with another port", from, from+portsTried-1)
}

// portsOfOtherJobs has those of stopped agents too, which will want them back.
func (f Folder) portsOfOtherJobs() (ports []string) {
	job := filepath.Dir(string(f))
	for _, other := range folders(filepath.Dir(job)) {
		if other == job {
			continue
		}
		for _, node := range folders(other) {
			if setup := (&wire.Setup{}); Folder(node).load(setupKey, setup) == nil && !setup.GetNextFree() {
				_, port, _ := net.SplitHostPort(setup.GetListen())
				ports = append(ports, port)
			}
		}
	}
	return ports
}

func folders(dir string) (paths []string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if entry.IsDir() {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	return paths
}

func listenTCP(address string) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, syscall.EACCES) {
		_, port, _ := net.SplitHostPort(address)
		return nil, fmt.Errorf("port %s is taken or privileged; free it, or give the node an address with another port", port)
	}
	return listener, err
}
