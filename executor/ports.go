package executor

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strconv"

	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// firstPort is a remote fog node's, unless the job gives an address. Further
// nodes on the same host take the next ones, and a new node passes over those that are in use.
const firstPort = 7400

// assignAddresses keeps the port that a node has.
func (a *applying) assignAddresses() error {
	taken := map[string]bool{}
	for _, n := range a.fleet.nodes {
		taken[n.Address] = true
		taken[n.Dial] = true
	}
	for _, n := range a.fleet.present(spec.Masker, spec.Decryptor, spec.Right, spec.Left) {
		name, port, err := n.host.Address()
		if err != nil {
			return nodeError{n, err}
		}
		_, earlier, _ := net.SplitHostPort(n.Dial)
		switch {
		case port != "" && port != host.AnyPort: // the host leaves no choice
		case n.Address != "":
			name, port, _ = net.SplitHostPort(n.Address)
		case earlier != "":
			port = earlier
		case port == "":
			for next := firstPort; port == "" || taken[net.JoinHostPort(name, port)]; next++ {
				port = strconv.Itoa(next)
			}
		}
		n.Dial = net.JoinHostPort(name, port)
		n.Listen = ":" + port
		if ip := net.ParseIP(name); ip.IsLoopback() || name == "localhost" {
			n.Listen = n.Dial
		}
		taken[n.Dial] = true
	}
	return nil
}

// picksItsPort says that a fog node's address is known only once its agent runs.
func (n *node) picksItsPort() bool {
	if n.Layer == 0 || n.Address != "" {
		return false
	}
	_, port, _ := n.host.Address()
	return port == host.AnyPort
}

// findsItsPort says that a new fog node may take a later port than it is given.
func (n *node) findsItsPort() bool {
	_, port, _ := n.host.Address()
	return n.Layer > 0 && n.Address == "" && n.Pin == "" && port == ""
}

// portsByHost returns the ports that the job's fog nodes have been given.
func (a *applying) portsByHost() map[string][]string {
	ports := map[string][]string{}
	for _, n := range a.fleet.nodes {
		if name, port, err := net.SplitHostPort(n.Dial); err == nil {
			ports[name] = append(ports[name], port)
		}
	}
	return ports
}

// launchNew is launch, and lets a new node find a free port.
func (a *applying) launchNew(ctx context.Context, n *node, ports map[string][]string) (*wire.Findings, error) {
	if !n.findsItsPort() {
		return a.fleet.launch(ctx, n)
	}
	name, own, _ := net.SplitHostPort(n.Dial)
	others := slices.DeleteFunc(slices.Clone(ports[name]), func(port string) bool { return port == own })
	found, err := n.launch(ctx, &wire.Setup{NextFree: true, Reserved: others})
	if _, port, _ := net.SplitHostPort(found.GetSetup().GetListen()); err == nil && port != own {
		n.Listen = found.GetSetup().GetListen()
		n.Dial = net.JoinHostPort(name, port)
		a.reporter.note(fmt.Sprintf("%s listens at port %s, since %s is in use there.", n, port, own))
	}
	return found, err
}
