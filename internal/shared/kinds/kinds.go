// Package kinds describes each kind of source, without the code that reads it. So a job
// file can be checked by a program that links no database driver and no broker client.
// Package source has the readers, one for each kind that is not [Traits.OwnersChoice].
package kinds

import (
	"slices"
	"strings"
)

// The names of the kinds, as a source block has them.
const (
	CSV       = "csv"
	JSONL     = "jsonl"
	Parquet   = "parquet"
	XLSX      = "xlsx"
	SQLite    = "sqlite"
	Ratings   = "ratings"
	MQTT      = "mqtt"
	Synthetic = "synthetic"
	Offered   = "offered"
)

// Traits are what a source block is checked against.
type Traits struct {
	Name string
	// Attributes are those of its block, apart by spaces. A "!" marks a required one.
	Attributes string
	// Endless says that it serves live jobs alone.
	Endless bool
	// Ratings says that a record is a user, and a column an item.
	Ratings bool
	// Subscribes says that a server keeps records for the device until it leaves.
	Subscribes bool
	// Gathers says that it takes pivot and align blocks.
	Gathers bool
	// Endings are those of its files' names, apart by spaces.
	Endings string
	// Grid says that its files have cells and no text, and Days that their times are a spreadsheet's.
	Grid, Days bool
	// Julian says that its times may be Julian days.
	Julian bool
	// Partitions says that folders such as room=a hold its files, and give them a column.
	Partitions bool
	// AsJSON is the kind that its files are of, if they turn out to hold JSON.
	AsJSON string
	// OwnersChoice says that the block only names a source in a member's policy. The
	// job knows nothing of its shape, so the member checks that.
	OwnersChoice bool
}

// fileAttributes are those that all kinds of file with one record a row take.
const fileAttributes = "path! sample shard id score calibrate rename where " + timeAttributes

const timeAttributes = "time time_format time_zone "

// All has the default first.
var All = []Traits{
	{Name: CSV, Attributes: fileAttributes + "header row_names separator decimal encoding follow", Endings: ".csv .tsv .dat", Gathers: true, AsJSON: JSONL},
	{Name: JSONL, Attributes: fileAttributes + "encoding follow", Endings: ".jsonl .ndjson .json", Gathers: true},
	{Name: Parquet, Attributes: fileAttributes + "decimal", Endings: ".parquet .pq", Gathers: true, Grid: true, Partitions: true},
	{Name: XLSX, Attributes: fileAttributes + "sheet header decimal", Endings: ".xlsx .xlsm", Gathers: true, Grid: true, Days: true},
	{Name: SQLite, Attributes: fileAttributes + "table query decimal", Endings: ".db .sqlite .sqlite3 .db3 .sdb", Gathers: true, Grid: true, Julian: true},
	{
		Name: Ratings, Endings: ".csv .tsv .dat", Ratings: true,
		Attributes: "path! sample shard user item rating header row_names separator decimal encoding rename where",
	},
	{
		Name: MQTT, Gathers: true, Endless: true, Subscribes: true,
		Attributes: timeAttributes + "broker! topic! username password password_file ca_file cert_file key_file client_id id sample rename where",
	},
	{Name: Synthetic, Attributes: "rate fault_every", Endless: true},
	{Name: Offered, Attributes: "name! sample", OwnersChoice: true},
}

// Names lists the kinds, the default first.
func Names() (names []string) {
	for _, kind := range All {
		names = append(names, kind.Name)
	}
	return names
}

// Named returns a kind, or the default for a name that is not among [Names].
func Named(name string) Traits {
	i := slices.IndexFunc(All, func(kind Traits) bool { return kind.Name == name })
	return All[max(0, i)]
}

// Takes reports whether the kind's block has the attribute.
func (t Traits) Takes(attribute string) bool {
	return slices.Contains(strings.Fields(strings.ReplaceAll(t.Attributes, "!", "")), attribute)
}

// Ends reports whether the kind's files have that ending, such as ".csv".
func (t Traits) Ends(ending string) bool { return slices.Contains(strings.Fields(t.Endings), ending) }

// Unshared returns the filter of a shared MQTT subscription, and any other as it is.
func Unshared(filter string) string {
	if rest, shared := strings.CutPrefix(filter, "$share/"); shared {
		_, filter, _ = strings.Cut(rest, "/")
	}
	return strings.TrimPrefix(filter, "$queue/")
}
