package spec

import (
	"cmp"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// settings declares each setting of the job block. A row is all that a setting needs
// besides its field in [Job], and its field in the terms if nodes must know it: the parser,
// the plan's list of changes, the terms and import all go by this table.
//
// Rows are read in order, so a row may depend on those before it.
var settings = []setting{
	{
		name: "name", effect: OperatorsOwn,
		show: func(j *Job) []Setting { return []Setting{{Name: "name", Value: quoted(j.Name)}} },
		copy: func(to, from *Job) { to.Name = from.Name },
	},
	{
		name: "timeout", effect: OperatorsOwn, attributes: "timeout",
		read: func(b block, j *Job) { j.Timeout = b.duration("timeout", 10*time.Minute) },
		show: func(j *Job) []Setting { return []Setting{{Name: "timeout", Value: quoted(j.Timeout.String())}} },
		give: func(j *Job, s *wire.Settings) { s.TimeoutNs = int64(j.Timeout) },
		copy: func(to, from *Job) { to.Timeout = from.Timeout },
	},
	flag("allow_absent", OperatorsOwn,
		func(j *Job) *bool { return &j.AllowAbsent }, func(s *wire.Settings) *bool { return &s.AllowAbsent }),
	flag("allow_insecure", OperatorsOwn, func(j *Job) *bool { return &j.AllowInsecure }, nil),
	scalar("purpose", OperatorsOwn, readPurpose, quoted,
		func(j *Job) *string { return &j.Purpose }, func(s *wire.Settings) *string { return &s.Purpose }),
	{
		// The salt may be secret, so no plan shows it. It chooses roles, and the plan shows those.
		name: "salt", effect: OperatorsOwn, attributes: "salt",
		read: func(b block, j *Job) { j.Salt = b.word("salt", j.Name) },
	},

	choice("normalize", Tunable, []string{NormalizeNone, NormalizeCenter, NormalizeZScore},
		func(j *Job) *string { return &j.Normalize }, func(s *wire.Settings) *string { return &s.Normalize }),
	whole("rank", Tunable, span{least: 1, most: limits.Columns},
		func(j *Job) *int { return &j.Rank }, func(s *wire.Settings) *int32 { return &s.Rank }),
	scalar("variance", Tunable, func(b block) float64 { return b.fraction("variance", 0) }, number,
		func(j *Job) *float64 { return &j.Variance }, func(s *wire.Settings) *float64 { return &s.Variance }),

	choice("app", Replaces, app.Names(),
		func(j *Job) *string { return &j.App }, func(s *wire.Settings) *string { return &s.App }),
	choice("protocol", Replaces, protocol.Names(),
		func(j *Job) *string { return &j.Protocol }, func(s *wire.Settings) *string { return &s.Protocol }),
	// The terms have the lags in their columns.
	scalar("lags", Replaces, func(b block) int { return b.integer("lags", 0, 0, limits.Columns) }, count,
		func(j *Job) *int { return &j.Lags }, nil),
	whole("key_bits", Replaces, span{fallback: 2048, least: 1, most: 8192},
		func(j *Job) *int { return &j.KeyBits }, func(s *wire.Settings) *int32 { return &s.KeyBits }),
	whole("min_records", Replaces, span{fallback: 10, least: 1, most: math.MaxInt32},
		func(j *Job) *int64 { return &j.MinRecords }, func(s *wire.Settings) *int64 { return &s.MinRecords }),
	whole("min_devices", Replaces, span{fallback: 3, least: 1, most: limits.Nodes},
		func(j *Job) *int { return &j.MinDevices }, func(s *wire.Settings) *int32 { return &s.MinDevices }),
	{
		// The job leaves the default out, so that a job file from before this setting keeps its digest.
		name: "min_cell", attributes: "min_cell",
		read: func(b block, j *Job) { j.MinCell = unlessDefaultCell(b.integer("min_cell", 0, 1, limits.MinCell)) },
		show: func(j *Job) []Setting { return []Setting{{Name: "min_cell", Value: count(j.minCell())}} },
		give: func(j *Job, s *wire.Settings) { s.MinCell = int32(j.minCell()) },
		take: func(j *Job, s *wire.Settings) { j.MinCell = unlessDefaultCell(int(s.GetMinCell())) },
	},
	choice("on_missing", Replaces, wire.OnMissing,
		func(j *Job) *string { return &j.OnMissing }, func(s *wire.Settings) *string { return &s.OnMissing }),
	choice("on_out_of_range", Replaces, wire.OnOutOfRange,
		func(j *Job) *string { return &j.OnOutOfRange }, func(s *wire.Settings) *string { return &s.OnOutOfRange }),
	scalar("missing", Replaces, func(b block) []string { return b.strings("missing") }, func(list []string) string { return fmt.Sprintf("%q", list) },
		func(j *Job) *[]string { return &j.Missing }, func(s *wire.Settings) *[]string { return &s.Missing }),
	flag("protect_records", Replaces,
		func(j *Job) *bool { return &j.ProtectRecords }, func(s *wire.Settings) *bool { return &s.ProtectRecords }),
	// The terms have the sizes of summaries in its place.
	scalar("upload", Replaces, readUpload, func(upload string) string { return quoted(cmp.Or(upload, "auto")) },
		func(j *Job) *string { return &j.Upload }, nil),
	flag("verify", Replaces,
		func(j *Job) *bool { return &j.Verify }, func(s *wire.Settings) *bool { return &s.Verify }),
	flag("share_results", Replaces,
		func(j *Job) *bool { return &j.ShareResults }, func(s *wire.Settings) *bool { return &s.ShareResults }),

	// These are larger, and each has a file of its own.
	optionsSetting(), windowSetting(), federationSetting(), columnsSetting(), privacySetting(),
}

func readUpload(b block) string {
	return strings.TrimPrefix(b.choice("upload", "auto", UploadRecords, UploadSummaries), "auto")
}

func readPurpose(b block) string {
	purpose := b.string("purpose", "")
	if len(purpose) > limits.PurposeBytes {
		b.invalid("purpose", fmt.Sprintf("It may have %s bytes. Shorten it, and say where owners can read more.", text.Number(limits.PurposeBytes)))
	}
	return purpose
}

func (j *Job) minCell() int { return cmp.Or(j.MinCell, wire.DefaultMinCell) }

func unlessDefaultCell(minCell int) int {
	if minCell == wire.DefaultMinCell {
		return 0
	}
	return minCell
}
