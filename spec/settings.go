package spec

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/hashicorp/hcl/v2"
	"github.com/zclconf/go-cty/cty"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
)

const jobAttributes = `app protocol normalize rank variance key_bits min_records min_devices
	timeout on_missing on_out_of_range missing allow_insecure allow_absent salt protect_records federation min_owners share_results upload verify lags`

func (l *loader) settings(job *Job, source *hcl.Block, scope *hcl.EvalContext) {
	l.validName(source)
	attributes := jobAttributes
	for _, setting := range appSettings() {
		attributes += " " + setting.Name
	}
	b := l.open(source, scope, attributes, hcl.BlockHeaderSchema{Type: "columns"}, windowHeader, privacyHeader)
	b.secrets = []string{"salt"}
	job.Name, job.Place = source.Labels[0], b.place
	job.App = b.choice("app", app.Names()...)
	job.Protocol = b.choice("protocol", protocol.Names()...)
	job.Normalize = b.choice("normalize", NormalizeNone, NormalizeCenter, NormalizeZScore)
	job.Rank = b.integer("rank", 0, 1, limits.Columns)
	job.Variance = b.fraction("variance", 0)
	job.KeyBits = b.integer("key_bits", 2048, 1, 8192)
	job.MinRecords = int64(b.integer("min_records", 10, 1, math.MaxInt32))
	job.MinDevices = b.integer("min_devices", 3, 1, limits.Nodes)
	job.Timeout = b.duration("timeout", 10*time.Minute)
	job.OnMissing = b.choice("on_missing", OnError, OnSkip, OnMean, OnPrevious)
	job.OnOutOfRange = b.choice("on_out_of_range", OnError, OnSkip, OnClip)
	job.Missing = b.strings("missing")
	job.AllowInsecure = b.bool("allow_insecure", false)
	job.AllowAbsent = b.bool("allow_absent", false)
	job.Salt = b.word("salt", job.Name)
	job.Columns = b.columns()
	job.ProtectRecords = b.bool("protect_records", false)
	job.Upload = strings.TrimPrefix(b.choice("upload", "auto", UploadRecords, UploadSummaries), "auto")
	job.Verify = b.bool("verify", false)
	job.Lags = b.lags(job)
	width := len(job.Columns) * (job.Lags + 1)
	job.Privacy = b.privacy(width)
	b.federation(job)
	shown := b.app(job)
	b.window(job, app.Named(job.App).Grants(shown))
	b.suitDetector(job, shown)

	if job.Rank != 0 && job.Variance != 0 {
		b.invalid("variance", "rank and variance both choose how many components to keep. Remove one.")
	}
	if n := width; n > 0 && job.Rank > n {
		b.invalid("rank", fmt.Sprintf("A table of %s has no more components than that. Lower the rank, or remove it to keep all.", text.Count(n, "column")))
	}
}

func (b block) lags(job *Job) int {
	lags, setting := b.integer("lags", 0, 0, limits.Columns), "lags"
	width := len(job.Columns) * (lags + 1)
	if job.OnMissing == OnMean {
		if width *= 2; lags == 0 {
			setting = "on_missing"
		}
	}
	if width > limits.Columns {
		b.invalid(setting, fmt.Sprintf("With its lags, and a mark for each value that the mean may fill, a record would have %s columns, and %s is the most. Use fewer lags or columns.",
			text.Number(width), text.Number(limits.Columns)))
		return 0
	}
	return lags
}

func (b block) columns() (columns []Column) {
	sources := b.children.OfType("columns")
	if len(sources) == 0 {
		b.fail(b.place.Of(""), "Missing columns block",
			`Declare the columns and their range, as in columns { names = ["a", "b"], min = 0, max = 100, decimals = 2 }, one setting a line. "fogsvd init --from FILE" infers them.`)
	}
	seen := map[string]bool{}
	for _, source := range sources {
		c := b.open(source, b.scope, "names! min! max! decimals center scale")
		c.require("names", "min", "max")
		column := Column{Decimals: c.integer("decimals", 0, 0, 30), Place: c.place}
		low, lowOK := c.bound("min", column.Decimals)
		high, highOK := c.bound("max", column.Decimals)
		if column.Min, column.Max = low, high; lowOK && highOK && low >= high {
			c.invalid("max", "It must be above min.")
		}
		if names, ok := c.value("names", cty.List(cty.String)); ok && names.LengthInt() == 0 {
			c.invalid("names", "List at least one column, or remove the block.")
		}
		names := c.strings("names")
		centers, scales := c.figures("center", len(names), -limits.MostFigure), c.figures("scale", len(names), limits.LeastScale)
		for i, name := range names {
			if seen[name] || name == "" || len(name) > limits.IDBytes {
				c.invalid("names", fmt.Sprintf("The name %.80q is empty, too long or declared twice. Give each column its own name.", name))
			}
			seen[name] = true
			column.Name, column.Center, column.Scale = name, centers[i], scales[i]
			if columns = append(columns, column); len(columns) > limits.Columns {
				c.fail(c.place.Of("names"), "Too many columns", fmt.Sprintf("A job has at most %s columns. Leave some out.", text.Number(limits.Columns)))
				return nil
			}
		}
	}
	return columns
}

// bound reads min or max in units of 10^-decimals.
func (b block) bound(name string, decimals int) (int64, bool) {
	value, ok := b.value(name, cty.Number)
	if !ok {
		return 0, false
	}
	// HCL keeps 512 bits, so 40 digits give back the decimal that was written.
	// The exponent is checked first, since printing a huge one takes minutes.
	f, number := value.AsBigFloat(), decimal.Number{}
	if exponent := f.MantExp(nil); exponent > -1000 && exponent < 1000 {
		number, ok = decimal.Parse([]byte(f.Text('g', 40)), '.')
	} else {
		ok = false
	}
	scaled, rounded := number.Scale(decimals, 0)
	switch {
	case !ok || scaled >= decimal.Limit || scaled <= -decimal.Limit:
		b.invalid(name, fmt.Sprintf("At %s it needs more than 18 digits. Lower decimals, or use another unit.", text.Count(decimals, "decimal")))
	case rounded:
		b.invalid(name, fmt.Sprintf("It has more than the column's %s. Round it, or set decimals = %d.", text.Count(decimals, "decimal"), number.Decimals()))
	default:
		return scaled, true
	}
	return 0, false
}
