// Command fogsvd-agent is the program that fogsvd puts on every node.
package main

import (
	"os"

	"github.com/fogsvd/fogsvd/internal/node/daemon"
)

func main() { os.Exit(daemon.Main(os.Args[1:])) }
