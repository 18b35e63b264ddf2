package cli

import (
	"encoding/json"
	"fmt"
	"math"
	"os"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/crypto/packing"
	"github.com/fogsvd/fogsvd/crypto/paillier"
	"github.com/fogsvd/fogsvd/crypto/paper"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/cli/render"
)

func (c *cli) capacityCommand() *cobra.Command {
	q := render.Capacity{Version: executor.EventVersion, Type: "capacity"}
	command := &cobra.Command{
		Use: "capacity", Short: "Show the paper's capacity, operation counts and traffic, beside the other protocols'", Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			if q.Records < 1 || q.Columns < 1 || q.Columns > limits.Columns || q.ValueBits < 1 || q.ValueBits > sharing.MaxValueBits || !(q.Milliseconds > 0 && q.Milliseconds < 1e9) {
				return fmt.Errorf("--records and --exponentiation-ms must be positive, --columns from 1 to %d, and --value-bits from 1 to %d", limits.Columns, sharing.MaxValueBits)
			}
			if err := paillier.CheckKeyBits(q.KeyBits); err != nil {
				return fmt.Errorf("--key-bits: %w", err)
			}
			evaluate(&q)
			if c.json {
				return json.NewEncoder(os.Stdout).Encode(q)
			}
			c.out().Capacity(q)
			return nil
		},
	}
	flags := command.Flags()
	flags.Int64Var(&q.Records, "records", 150, "the paper's `N`: users, with one record each")
	flags.IntVar(&q.Columns, "columns", 150, "the paper's l: dimensions")
	flags.IntVar(&q.ValueBits, "value-bits", 5, "the length of a value")
	flags.IntVar(&q.KeyBits, "key-bits", 1024, "the length of Paillier's n")
	flags.Float64Var(&q.Milliseconds, "exponentiation-ms", 55.493, "one exponentiation mod n²; the default is the paper's phone at 1024 bits")
	return command
}

// evaluate gives every device one record, as the paper does.
func evaluate(q *render.Capacity) {
	n, l := float64(q.Records), float64(q.Columns)
	q.Paper = paper.Evaluate(q.Records, q.Columns, q.ValueBits, q.KeyBits)
	q.Seconds = q.Paper.Exponentiations * q.Milliseconds / 1000
	layout := packing.Layout{SlotBits: sharing.MaskedBits(q.ValueBits), KeyBits: max(q.KeyBits, 2048)}
	masked := l * math.Ceil(float64(layout.SlotBits)/8)
	q.Sealed = render.Shared{
		SlotBits: layout.SlotBits, MaxRecords: sharing.MaxRecords(q.ValueBits), UploadBytes: n * (masked + 4*32 + 3*seal.Overhead),
		LeftBytes: 2 * 16 * float64(ring.Triangle(q.Columns)+q.Columns), RightBytes: n * masked,
	}
	q.Paillier = q.Sealed
	q.Paillier.KeyBits, q.Paillier.Ciphertexts = layout.KeyBits, layout.Plaintexts(q.Columns)
	q.Paillier.UploadBytes = n * float64(q.Paillier.Ciphertexts*layout.KeyBits/4)
}
