// Command fogsvd plans and runs private SVD jobs on a fleet of sensors and edge boxes.
package main

import (
	"os"

	_ "github.com/fogsvd/fogsvd/internal/base/headstart" // spares the start a collection
	"github.com/fogsvd/fogsvd/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args)) }
