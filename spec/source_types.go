package spec

import (
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/kinds"
)

// The values of [Source.Kind].
const (
	SourceCSV       = kinds.CSV
	SourceJSONL     = kinds.JSONL
	SourceParquet   = kinds.Parquet
	SourceXLSX      = kinds.XLSX
	SourceSQLite    = kinds.SQLite
	SourceRatings   = kinds.Ratings
	SourceMQTT      = kinds.MQTT
	SourceSynthetic = kinds.Synthetic
	SourceOffered   = kinds.Offered
)

// Source says where a device's records come from.
type Source struct {
	Kind   string `json:"kind"`
	Path   string `json:"path,omitempty"`
	Sample string `json:"sample,omitempty"`
	// Offer names a source in a member's policy, which has all the rest.
	Offer string `json:"offer,omitempty"`
	// The device reads data rows Shard, Shard + Shards and so on.
	Shard     int64  `json:"shard"`
	Shards    int64  `json:"shards"`
	ID        string `json:"id,omitempty"`
	Header    bool   `json:"header"`
	Separator string `json:"separator,omitempty"`
	Decimal   string `json:"decimal,omitempty"`
	Encoding  string `json:"encoding,omitempty"`
	// RowNames says whether each row starts with a name that has no header. If nil, the file must show it.
	RowNames *bool `json:"row_names,omitempty"`
	// Score is a second file, which app anomaly scores in place of Path.
	Score string `json:"score,omitempty"`
	// Calibrate is a file of healthy records, for empirical limits. The default is Path.
	Calibrate string `json:"calibrate,omitempty"`
	// User, Item and Rating name the columns of a file of ratings.
	User   string  `json:"user,omitempty"`
	Item   string  `json:"item,omitempty"`
	Rating string  `json:"rating,omitempty"`
	Follow bool    `json:"follow,omitempty"`
	Broker *Broker `json:"mqtt,omitempty"`
	// Rate, in records a second, and FaultEvery are a synthetic source's.
	Rate       float64       `json:"rate,omitempty"`
	FaultEvery time.Duration `json:"fault_every_ns,omitempty"`
	// Sheet is a workbook's, and Table or Query a database's.
	Sheet string `json:"sheet,omitempty"`
	Table string `json:"table,omitempty"`
	Query string `json:"query,omitempty"`
	// Time names the column with each row's time, or with its date if TimeOfDay names another.
	Time      string `json:"time,omitempty"`
	TimeOfDay string `json:"time_of_day,omitempty"`
	// TimeFormat is as for strftime, and TimeZone is that of the times that name none.
	TimeFormat string `json:"time_format,omitempty"`
	TimeZone   string `json:"time_zone,omitempty"`
	// Shape is nil if each row is a record under the job's own names.
	Shape *Shape `json:"shape,omitempty"`
	Place Place  `json:"-"`
}

// Shape says how the rows of a source become records.
type Shape struct {
	// Rename maps a job's column to a header, key or topic.
	Rename map[string]string `json:"rename,omitempty"`
	// Where keeps the rows that have one of the values in each of these columns, or pass comparisons such as "> 0".
	Where map[string][]string `json:"where,omitempty"`
	Pivot *Pivot              `json:"pivot,omitempty"`
	Align *Align              `json:"align,omitempty"`
}

// Pivot names the columns of a long table, which has one value a row.
type Pivot struct {
	Key   string `json:"key"`
	Value string `json:"value"`
	Time  string `json:"time,omitempty"`
}

// Align gathers values that come apart: those of each interval of Every, or else until each column has one.
type Align struct {
	Every time.Duration `json:"every_ns,omitempty"`
	// Hold is how long a value stands.
	Hold time.Duration `json:"hold_ns,omitempty"`
	// Time names the column with each row's time. Messages have that of their arrival.
	Time string `json:"time,omitempty"`
}

// Endless reports whether the source is one for a live job.
func (s *Source) Endless() bool { return s.Follow || s.traits().Endless }

func (s *Source) traits() kinds.Traits { return kinds.Named(s.Kind) }

// Broker is an MQTT subscription. Its files are on the device.
type Broker struct {
	URL      string `json:"broker"`
	Topic    string `json:"topic"`
	Username string `json:"username,omitempty"`
	// Password is never saved. HasPassword says that there was one.
	Password     string `json:"-"`
	HasPassword  bool   `json:"has_password,omitempty"`
	PasswordFile string `json:"password_file,omitempty"`
	CAFile       string `json:"ca_file,omitempty"`
	ClientID     string `json:"client_id,omitempty"`
	// CertFile and KeyFile are the device's certificate, for a broker that asks for one.
	CertFile string `json:"cert_file,omitempty"`
	KeyFile  string `json:"key_file,omitempty"`
	// MoreTopics follow Topic, if the source has a list.
	MoreTopics *[]string `json:"more_topics,omitempty"`
}
