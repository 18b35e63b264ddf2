package cli

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/internal/cli/render"
	"github.com/fogsvd/fogsvd/internal/operator/model"
	"github.com/fogsvd/fogsvd/internal/owner"
)

// applyModel is a method of a model that writes a table.
type applyModel func(*model.Model, context.Context, model.Input, io.Writer) error

func (c *cli) modelCommand(use, short string, in *model.Input, apply applyModel) *cobra.Command {
	var nodeDir, offerName string
	command := &cobra.Command{
		Use: use + " MODEL FILE", Short: short, Args: takes(1, 2),
		RunE: func(command *cobra.Command, args []string) error {
			if (len(args) == 2) == (nodeDir != "") {
				return errors.New("the usage is: " + command.UseLine() + ", or --node DIR --offer NAME in place of FILE")
			}
			m, err := model.Read(args[0])
			if err != nil {
				return err
			}
			if nodeDir == "" {
				in.Path, _ = filepath.Abs(args[1])
			} else {
				offer, err := owner.OfferOfFiles(nodeDir, offerName)
				if err != nil {
					return err
				}
				in.Offer = offer.Source
				m.AddMarkers(offer.Declared)
			}
			if in.Calibrate != "" {
				in.Calibrate, _ = filepath.Abs(in.Calibrate)
			}
			// Standard output is the table's, also under --json.
			in.Warn = func(message string) { render.Page{Out: os.Stderr}.Line("Warning: " + message) }
			return apply(m, command.Context(), *in, c.safeStdout())
		},
	}
	flags := command.Flags()
	flags.StringVar(&in.ID, "id", "", "the `COLUMN` that labels each row")
	flags.StringVar(&nodeDir, "node", "", "in place of FILE, read an offer of the node in `DIR`, as its policy says")
	flags.StringVar(&offerName, "offer", "", "the `NAME` of that offer")
	command.MarkFlagsRequiredTogether("node", "offer")
	return command
}

func (c *cli) transformCommand() *cobra.Command {
	const short = "Write a local file's coordinates or predictions under a model.json, as CSV"
	return c.modelCommand("transform", short, &model.Input{}, (*model.Model).Transform)
}

func (c *cli) scoreCommand() *cobra.Command {
	in := &model.Input{}
	command := c.modelCommand("score", "Write a local file's anomaly scores under a model.json, as CSV", in, (*model.Model).Score)
	command.Flags().StringVar(&in.Calibrate, "calibrate", "", "take a device's own limits, drift and baseline from the healthy records in `FILE`")
	return command
}
