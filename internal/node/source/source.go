// Package source has one unit for each kind of place that a device's records come
// from. No other package asks which kind it has.
package source

import (
	"cmp"
	"os"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// readers has one for each of [kinds.All] that a device reads.
var readers = map[string]reader{
	kinds.CSV: csvKind{}, kinds.JSONL: jsonlKind{}, kinds.Parquet: parquetKind{}, kinds.XLSX: xlsxKind{}, kinds.SQLite: sqliteKind{},
	kinds.Ratings: ratingsKind{}, kinds.MQTT: mqttKind{}, kinds.Synthetic: syntheticKind{},
}

// reader reads one kind of source.
type reader interface {
	// inspect is the preflight. It fills in what it finds in the reading's source.
	inspect(in *Inspector, r Reading) error
	// open reads the records of a batch job, and follow those of a live one.
	open(r Reading, rules table.Rules) (table.Source, error)
	follow(r Reading, rules table.Rules, cursor *wire.Cursor) (Feed, error)
	// join comes before the source is stored, and leave when its run ends.
	join(r Reading) error
	leave(r Reading)
}

// Reads reports whether a device can read sources of that kind.
func Reads(kind string) bool { return readers[kind] != nil }

// Reading is one device's source under one job's settings.
type Reading struct {
	Settings *wire.Settings
	Source   *wire.Source
	// Device is nil before the device has a key.
	Device *identity.Identity
}

func (r Reading) kind() reader { return readerOf(r.Source) }

// readerOf takes a source that names no kind for the default one.
func readerOf(s *wire.Source) reader {
	if known, ok := readers[s.GetKind()]; ok {
		return known
	}
	return readers[kinds.All[0].Name]
}

// Open checks the source's header, and returns its records. Given the device,
// they are those of the file that was inspected, or they end in an error.
func (r Reading) Open() (table.Source, error) { return r.kind().open(r, r.rules()) }

// OpenScored is [Reading.Open] for scoring: the same records and those that are skipped for
// their range, or all those of the source's second file.
func (r Reading) OpenScored() (table.Source, error) {
	second := r.Source.GetScored()
	r.Source = cmp.Or(second, r.Source)
	rules := r.rules()
	rules.Scored = true
	rules.OmitsOutside = second == nil && !rules.SkipOutOfRange
	rules.Unrounded = second != nil
	return r.kind().open(r, rules)
}

// OpenTraining is [Reading.Open] with each record's exact values.
func (r Reading) OpenTraining() (table.Source, error) {
	rules := r.rules()
	rules.Scored = true
	rules.OmitsOutside = true
	return r.kind().open(r, rules)
}

// Follow goes on from a cursor, which is nil at first. If records are to be scored,
// those that are out of range come too.
func (r Reading) Follow(cursor *wire.Cursor, scored bool) (Feed, error) {
	rules := r.rules()
	rules.Scored = scored
	return r.kind().follow(r, rules, cmp.Or(proto.CloneOf(cursor), &wire.Cursor{}))
}

// Join makes the source fit to be stored.
func (r Reading) Join() error { return r.kind().join(r) }

// Leave tells whoever keeps records for the device that its run has ended, unless the next run is to get them.
func (r Reading) Leave(next *wire.Source) {
	session := func(b *wire.Broker) [4]string {
		return [4]string{b.GetUrl(), strings.Join(filters(b), "\x00"), b.GetUsername(), b.GetClientId()}
	}
	if session(r.Source.GetBroker()) != session(next.GetBroker()) {
		r.kind().leave(r)
	}
}

func (r Reading) rules() table.Rules {
	rules := table.Rules{
		ID: r.Source.GetId(), Shard: r.Source.GetShard(), Shards: r.Source.GetShards(),
		SkipMissing: r.Settings.GetOnMissing() == "skip", KeepsGaps: r.Settings.GetOnMissing() == "mean",
		Previous: r.Settings.GetOnMissing() == "previous", Centers: r.Settings.GetOnMissing() == "center",
		SkipOutOfRange: r.Settings.GetOnOutOfRange() == "skip", Clips: r.Settings.GetOnOutOfRange() == "clip",
	}
	rules.Voids = r.Settings.VoidsRows()
	rules.Tolerant = r.Settings.Strict() || rules.Voids && r.Settings.Live()
	if r.Settings.Strict() {
		rules.Clips = true
		rules.SkipMissing = !rules.Centers
	}
	for _, c := range layout.Of(r.Settings).Readings {
		rules.Columns = append(rules.Columns, table.Column{
			Name: c.Name, Min: c.Min, Max: c.Max, Decimals: c.Decimals, Levels: c.Levels, Center: c.Center, Missing: c.Missing,
		})
	}
	return rules
}

// Format says how the source's text is read.
func (r Reading) Format() table.Format {
	s, shape, traits := r.Source, r.Source.GetShape(), kinds.Named(r.Source.GetKind())
	format := table.Format{
		NoHeader: s.GetNoHeader(), Separator: s.GetSeparator(), Decimal: s.GetDecimal(), Encoding: s.GetEncoding(), RowNames: s.GetRowNames(),
		Missing: r.Settings.GetMissing(), Grid: traits.Grid, Days: traits.Days, Messages: s.GetMessages(),
		Shape: table.Shape{
			Key: shape.GetKey(), Value: shape.GetValue(), Time: shape.GetTime(),
			Align: shape.GetAlign(), Every: time.Duration(shape.GetEveryNs()), Hold: time.Duration(shape.GetHoldNs()),
			Rename: map[string]string{}, Where: map[string][]string{},
		},
	}
	format.Julian = traits.Julian
	format.Clock = table.Clock{Column: s.GetTime(), OfDay: s.GetTimeOfDay(), Spelling: s.GetTimeFormat(), Zone: s.GetTimeZone()}
	format.Strict = r.Settings.Strict()
	format.Objects = s.GetKind() == kinds.JSONL || kinds.Named(kinds.JSONL).Ends(ending(s.GetPath()))
	if traits.Grid {
		format.Separator, format.Encoding = ",", ""
	}
	for _, pair := range shape.GetRename() {
		format.Rename[pair.GetName()] = pair.GetValue()
	}
	for _, pair := range slices.Concat(shape.GetWhere(), shape.GetComparisons()) {
		format.Where[pair.GetName()] = append(format.Where[pair.GetName()], pair.GetValue())
	}
	return format
}

// sessionless is a kind that nobody keeps records for.
type sessionless struct{}

func (sessionless) join(Reading) error { return nil }

func (sessionless) leave(Reading) {}

// Public returns what a job says of a source, without its secrets. It is nil for nil.
func Public(s *wire.Source) *wire.Source {
	if s = proto.CloneOf(s); s != nil {
		s.File, s.Fingerprint, s.Scored, s.Calibration = "", "", nil, nil
		s.Size, s.SealedSize, s.Rows, s.ExpectedRecords = 0, 0, 0, 0
		s.SealedParts, s.Cautions = nil, nil
	}
	if b := s.GetBroker(); b != nil {
		b.Password, b.SealedPassword = "", nil
	}
	return s
}

// OfFile returns the source that reads a whole file, folder or pattern, of the kind that its name shows.
// A folder is of the first kind that it has files of.
func OfFile(path string) *wire.Source {
	info, err := os.Stat(path)
	for _, kind := range kinds.All {
		s := &wire.Source{Kind: kind.Name, Path: path, Shard: 1, Shards: 1}
		if err == nil && info.IsDir() {
			if _, err := Files(s); err == nil {
				return s
			}
		} else if kind.Ends(ending(path)) {
			return s
		}
	}
	return &wire.Source{Kind: kinds.All[0].Name, Path: path, Shard: 1, Shards: 1}
}

// IsData says that a name ends as the files of some kind do.
func IsData(path string) bool {
	return slices.ContainsFunc(kinds.All, func(kind kinds.Traits) bool { return kind.Ends(ending(path)) })
}
