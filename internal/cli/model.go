package cli

import (
	"context"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/internal/cli/render"
	"github.com/fogsvd/fogsvd/internal/operator/model"
)

func (c *cli) modelCommand(use, short string, in *model.Input, apply func(*model.Model, context.Context, model.Input, io.Writer) error) *cobra.Command {
	command := &cobra.Command{
		Use: use + " MODEL FILE", Short: short, Args: takes(2, 2),
		RunE: func(command *cobra.Command, args []string) error {
			m, err := model.Read(args[0])
			if err != nil {
				return err
			}
			in.Path = args[1]
			for _, path := range []*string{&in.Path, &in.Calibrate} {
				if *path != "" {
					*path, _ = filepath.Abs(*path)
				}
			}
			// Standard output is the table's, also under --json.
			in.Warn = func(message string) { render.Page{Out: os.Stderr}.Line("Warning: " + message) }
			return apply(m, command.Context(), *in, c.safeStdout())
		},
	}
	command.Flags().StringVar(&in.ID, "id", "", "the `COLUMN` that labels each row")
	return command
}

func (c *cli) transformCommand() *cobra.Command {
	return c.modelCommand("transform", "Write a local file's coordinates or predictions under a model.json, as CSV", &model.Input{}, (*model.Model).Transform)
}

func (c *cli) scoreCommand() *cobra.Command {
	in := &model.Input{}
	command := c.modelCommand("score", "Write a local file's anomaly scores under a model.json, as CSV", in, (*model.Model).Score)
	command.Flags().StringVar(&in.Calibrate, "calibrate", "", "take empirical limits from the healthy records in `FILE`")
	return command
}
