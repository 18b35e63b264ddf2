// Command fogsvd-agent is the program that fogsvd puts on every node.
package main

import (
	"os"

	"github.com/fogsvd/fogsvd/internal/node/daemon"
	_ "github.com/fogsvd/fogsvd/internal/shared/headstart" // spares the start a collection
)

func main() { os.Exit(daemon.Main(os.Args[1:])) }
