// Command fogsvd-agent is the program that fogsvd puts on every node.
package main

import (
	"os"

	_ "github.com/fogsvd/fogsvd/internal/base/headstart" // spares the start a collection
	"github.com/fogsvd/fogsvd/internal/daemon"
)

func main() { os.Exit(daemon.Main(os.Args[1:])) }
