// Package cli is the command line. Each command parses its arguments, has package
// executor or spec do the work, and has package render show it.
package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/fogsvd/fogsvd/internal/base/version"
	"github.com/fogsvd/fogsvd/internal/cli/noquery"
	"github.com/fogsvd/fogsvd/internal/daemon"
)

const about = `fogsvd computes the SVD of records that are spread over many devices, and no fog node sees one.

` + promise + `

Start with "fogsvd init", then "fogsvd plan" and "fogsvd apply". PATH is a job file, or a folder
whose *.hcl files form one job; the default is the current folder.`

const promise = `Only a job's privacy block is a guarantee: differential privacy. On members under protocol "sealed",
it holds against the operator together with any one fog node, even if they cheat. It does not hide
how many rows a device has. Two of the three layer-2 nodes together can read all that devices send.
protect_records is no guarantee: it guards against accidents and the simplest questions, and exact
results always yield something to a determined party.`

// errChanges is the exit status 2 of --detailed-exitcode.
var errChanges = errors.New("there are changes")

// Main runs one command line, program name included, and returns its exit status.
func Main(args []string) int {
	noquery.Restore()
	// Local nodes run this very program, so it needs no agent beside it.
	if filepath.Base(args[0]) == daemon.Name {
		return daemon.Main(args[1:])
	}
	c := &cli{}
	ctx, stop := c.catchInterrupts()
	defer stop()
	root := c.root()
	args = longFlags(root, args[1:])
	root.SetArgs(args)
	switch err := root.ExecuteContext(ctx); {
	case err == nil:
		return 0
	case errors.Is(err, errChanges):
		return 2
	default:
		c.showError(err)
		return 1
	}
}

// cli holds the flags that commands share.
type cli struct {
	json, noColor, plain bool
	acceptNew            bool
	vars                 []string
	varFiles             []string
	stateDir             string
	outputDir            string
	job                  string
	operator             string
	parallelism          int
	interrupts           interrupts
}

func (c *cli) root() *cobra.Command {
	root := &cobra.Command{
		Use:           "fogsvd",
		Short:         "Private SVD on a fleet of sensors and edge boxes",
		Long:          about,
		Version:       version.String(),
		SilenceUsage:  true,
		SilenceErrors: true,
		PersistentPreRunE: func(*cobra.Command, []string) error {
			c.operator = cmp.Or(c.operator, os.Getenv("FOGSVD_OPERATOR"))
			if c.parallelism < 1 {
				return errors.New("--parallelism must be 1 or more")
			}
			return nil
		},
	}
	root.SetOut(os.Stdout)
	root.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return fmt.Errorf("%w; see \"%s --help\"", err, command.CommandPath())
	})
	flags := root.PersistentFlags()
	flags.StringArrayVar(&c.vars, "var", nil, "set a variable, as `name=value`")
	flags.StringArrayVar(&c.varFiles, "var-file", nil, "read variables from `FILE`")
	flags.StringVar(&c.stateDir, "state", "", "keep state in `DIR` (default .fogsvd beside the job)")
	flags.StringVar(&c.operator, "operator", "", "for members: the operator's own owner `DIR` (default $FOGSVD_OPERATOR)")
	flags.IntVar(&c.parallelism, "parallelism", 10, "work on `N` hosts at once")
	flags.BoolVar(&c.json, "json", false, "write one JSON event a line")
	flags.BoolVar(&c.noColor, "no-color", false, "write no colours")
	flags.BoolVar(&c.acceptNew, "accept-new-host-keys", false, "trust SSH hosts that are not known yet; a changed key is still refused")
	flags.BoolVar(&c.plain, "plain", false, "write lines, even on a terminal")
	cobra.EnableCommandSorting = false
	root.AddCommand(c.initCommand(), c.validateCommand(), c.fmtCommand(), c.planCommand(), c.applyCommand(),
		c.watchCommand(), c.statusCommand(), c.logsCommand(), c.outputCommand(), c.showCommand(), c.reportCommand(),
		c.transformCommand(), c.scoreCommand(), c.recommendCommand(), c.decompressCommand(), c.forgetCommand(), c.capacityCommand(), c.importCommand(), c.destroyCommand(),
		c.ownerCommand(), c.federationCommand(), c.nodeCommand())
	root.AddCommand(&cobra.Command{
		Use: "version", Short: "Show the version", Args: cobra.NoArgs,
		Run: func(*cobra.Command, []string) {
			c.say(fmt.Sprintf("fogsvd %s %s/%s", version.String(), runtime.GOOS, runtime.GOARCH))
		},
	})
	return root
}

// longFlags lets flags have one dash, as in Terraform.
func longFlags(root *cobra.Command, args []string) []string {
	takesValue := map[string]bool{"help": false, "version": false}
	for queue := root.Commands(); len(queue) > 0; queue = slices.Concat(queue[1:], queue[0].Commands()) {
		command := queue[0]
		command.InheritedFlags().VisitAll(func(f *pflag.Flag) { takesValue[f.Name] = f.NoOptDefVal == "" })
		command.Flags().VisitAll(func(f *pflag.Flag) { takesValue[f.Name] = f.NoOptDefVal == "" })
	}
	args = slices.Clone(args)
	for i := 0; i < len(args) && args[i] != "--"; i++ {
		name, _, joined := strings.Cut(strings.TrimLeft(args[i], "-"), "=")
		if !strings.HasPrefix(args[i], "-") || len(name) < 2 {
			continue
		}
		if args[i] = "--" + strings.TrimLeft(args[i], "-"); takesValue[name] && !joined {
			i++
		}
	}
	return args
}

// pathOf returns the optional PATH.
func pathOf(args []string) string {
	if len(args) == 0 {
		return "."
	}
	return args[0]
}
