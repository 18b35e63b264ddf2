// Command fogsvd plans and runs private SVD jobs on a fleet of sensors and edge boxes.
package main

import (
	"os"

	"github.com/fogsvd/fogsvd/internal/operator/cli"
	_ "github.com/fogsvd/fogsvd/internal/shared/headstart" // spares the start a collection
)

func main() { os.Exit(cli.Main(os.Args)) }
