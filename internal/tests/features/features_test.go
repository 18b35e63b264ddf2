// Package features walks every pair of features through each way into a run, and holds docs/features.md to what it finds.
package features

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/spec"
)

// part is one setting, as a job file has it and as a program would set it. Two parts with one key exclude each other.
type part struct {
	key, value string
	// job, source and device are lines for those blocks.
	job, source, device string
	set                 func(*spec.Job)
	// optional says that a member leaves this part of an offer out of a job that cannot use it.
	optional bool
}

type feature struct {
	name  string
	parts []part
}

func line(key, value string, set func(*spec.Job)) part {
	return part{key: key, value: value, job: key + " = " + value, set: set}
}

func appPart(name string) part {
	return line("app", fmt.Sprintf("%q", name), func(j *spec.Job) { j.App = name })
}

func option(name, value string) part {
	return line(name, fmt.Sprintf("%q", value), func(j *spec.Job) { j.SetOption(name, spec.Option{Text: value}) })
}

func onMissing(fill string) part {
	return line("on_missing", fmt.Sprintf("%q", fill), func(j *spec.Job) { j.OnMissing = fill })
}

func protocolPart(name string) part {
	return line("protocol", fmt.Sprintf("%q", name), func(j *spec.Job) { j.Protocol = name })
}

// onDevices changes the devices whose sources the job describes.
func onDevices(change func(*spec.Node)) func(*spec.Job) {
	return func(j *spec.Job) {
		for i, node := range j.Nodes {
			if node.Source != nil && node.Member == nil {
				change(&j.Nodes[i])
			}
		}
	}
}

var (
	zScores = part{key: "normalize", set: func(j *spec.Job) { j.Normalize = spec.NormalizeZScore }}
	anomaly = []part{appPart(spec.AppAnomaly), zScores}
	window  = part{
		key: "window", job: "window { records = 180 }",
		set: func(j *spec.Job) { j.Window = &spec.Window{Records: 180, Panes: 1} },
	}
	ratings = part{key: "kind", value: spec.SourceRatings, set: onDevices(func(n *spec.Node) {
		n.Source.Kind = spec.SourceRatings
		n.Source.Path = strings.Replace(n.Source.Path, ".csv", ".dat", 1)
		n.Source.User, n.Source.Item, n.Source.Rating = "user", "item", "rating"
	})}
	broker = part{key: "kind", value: spec.SourceMQTT, set: onDevices(func(n *spec.Node) {
		n.Source.Kind = spec.SourceMQTT
		n.Source.Sample = strings.Replace(n.Source.Path, ".csv", ".jsonl", 1)
		n.Source.Path = ""
		n.Source.Broker = &spec.Broker{URL: "mqtt://127.0.0.1:1", Topic: "plant"}
	})}
	// crowd has enough devices for each to count as one record. Under a federation, only the three members count.
	crowd = part{key: "crowd", job: "min_records = 3", set: func(j *spec.Job) { j.MinRecords = 3 }}
	// A program gets a federation and its cards from files, so the job that it starts from has these.
	members = part{key: "federation", job: `federation = "federation.hcl"`, set: func(*spec.Job) {}}
)

var features = []feature{
	{"`anomaly`", anomaly},
	{"`recommend`", []part{appPart(spec.AppRecommend), zScores, ratings, {key: "align", value: "none", set: func(*spec.Job) {}}}},
	{"`compress`", []part{appPart(spec.AppCompress)}},
	{"`regress`", []part{appPart(spec.AppRegress), option("target", "x0")}},
	{"`release_records`", []part{appPart(spec.AppSVD), line("release_records", "true", func(j *spec.Job) { j.ReleaseRecords = true })}},
	{"`paillier`", []part{protocolPart(spec.ProtocolPaillier)}},
	{"`paper`", []part{
		protocolPart(spec.ProtocolPaper),
		line("allow_insecure", "true", func(j *spec.Job) { j.AllowInsecure = true }),
		line("key_bits", "1024", func(j *spec.Job) { j.KeyBits = 1024 }),
	}},
	{"`window`", []part{window}},
	{"`protect_records`", []part{line("protect_records", "true", func(j *spec.Job) { j.ProtectRecords = true })}},
	{"`privacy`", []part{{
		key: "privacy", job: "privacy { epsilon = 1 }",
		set: func(j *spec.Job) { j.Privacy = &spec.Privacy{Epsilon: 1, Delta: 1e-6, Clip: 2} },
	}}},
	{"`unit = \"device\"`", []part{{
		key: "privacy", value: "device", job: "privacy {\nepsilon = 1\nunit = \"device\"\n}",
		set: func(j *spec.Job) { j.Privacy = &spec.Privacy{Epsilon: 1, Delta: 1e-6, Clip: 2, Unit: spec.UnitDevice} },
	}, crowd}},
	{"`verify`", []part{line("verify", "true", func(j *spec.Job) { j.Verify = true })}},
	{"`lags`", []part{line("lags", "1", func(j *spec.Job) { j.Lags = 1 })}},
	{"`levels`", []part{{
		key: "levels", job: "columns {\nnames = [\"mode\"]\nlevels = [\"off\", \"on\"]\n}",
		set: func(j *spec.Job) {
			j.Columns = append(j.Columns, spec.Column{Name: "mode", Levels: []string{"off", "on"}})
		},
	}}},
	{"gaps: `mean`", []part{onMissing(spec.OnMean)}},
	{"gaps: `previous`", []part{onMissing(spec.OnPrevious)}},
	{"gaps: `center`", []part{onMissing(spec.OnCenter)}},
	{"`summaries`", []part{line("upload", `"summaries"`, func(j *spec.Job) { j.Upload = spec.UploadSummaries })}},
	{"members", []part{members}},
	{"`share_results`", []part{members, line("share_results", "true", func(j *spec.Job) { j.ShareResults = true })}},
	{"exact scores", append(slices.Clone(anomaly), option("release_scores", "exact"))},
	{"`distance`, `held_out`", append(slices.Clone(anomaly), option("limits", "held_out"),
		line("flag_on", `["distance"]`, func(j *spec.Job) { j.SetOption("flag_on", spec.Option{Text: "distance"}) }))},
	{"`baseline`", append(slices.Clone(anomaly), option("baseline", "device"))},
	{"`unflagged`", append(slices.Clone(anomaly), window, option("learn", "unflagged"))},
	{"`mqtt`", []part{window, broker}},
	{"`hold`", []part{{
		key: "align", value: "hold", source: "align {\nevery = \"1s\"\nhold = \"5s\"\ntime = \"time\"\n}",
		set: onDevices(func(n *spec.Node) {
			n.Source.Shape = &spec.Shape{Align: &spec.Align{Every: time.Second, Hold: 5 * time.Second, Time: "time"}}
		}),
	}}},
	{"`align` without `every`", []part{{
		key: "align", value: "untimed", source: "align {}",
		set: onDevices(func(n *spec.Node) { n.Source.Shape = &spec.Shape{Align: &spec.Align{}} }),
	}}},
	{"`score`", append(slices.Clone(anomaly), part{
		key: "score", source: `score = "0.csv"`, optional: true,
		set: onDevices(func(n *spec.Node) { n.Source.Score = "0.csv" }),
	})},
	{"`notify`", append(slices.Clone(anomaly), window, part{
		key: "notify", device: `notify "webhook" { url = "http://127.0.0.1:1/" }`, optional: true,
		set: onDevices(func(n *spec.Node) {
			n.Notify = []spec.Receiver{{Kind: "webhook", Host: "127.0.0.1:1", URL: "http://127.0.0.1:1/"}}
		}),
	})},
}

// choice is the parts of some features together.
type choice []part

// choose reports false if two parts are values of one setting.
func choose(parts ...part) (c choice, possible bool) {
	for _, p := range parts {
		earlier, found := c.find(p.key)
		if found && earlier.value != p.value {
			return nil, false
		} else if !found {
			c = append(c, p)
		}
	}
	return c, true
}

func (c choice) find(key string) (part, bool) {
	i := slices.IndexFunc(c, func(p part) bool { return p.key == key })
	if i < 0 {
		return part{}, false
	}
	return c[i], true
}

func (c choice) has(key string) bool {
	_, found := c.find(key)
	return found
}

func (c choice) lines(of func(part) string) (lines string) {
	for _, p := range c {
		lines += of(p) + "\n"
	}
	return lines
}

// sourceBlock is that of a device whose files are named for its number.
func (c choice) sourceBlock(number string) string {
	kind, _ := c.find("kind")
	more := c.lines(func(p part) string { return p.source })
	switch kind.value {
	case spec.SourceRatings:
		return fmt.Sprintf("source \"ratings\" {\npath = \"%s.dat\"\n%s}\n", number, more)
	case spec.SourceMQTT:
		return fmt.Sprintf("source \"mqtt\" {\nbroker = \"mqtt://127.0.0.1:1\"\ntopic = \"plant\"\nsample = \"%s.jsonl\"\n%s}\n", number, more)
	}
	return fmt.Sprintf("source \"csv\" {\npath = \"%s.csv\"\nfollow = %t\n%s}\n", number, c.has("window"), more)
}

const localFog = `
fog "gateway" { layer = 1 }
fog "core" {
  count = 3
  layer = 2
}
`

const memberNodes = `
fog "gateway" { layer = 1 }
fog "core" {
  for_each = { a = "decryptor", b = "right", c = "left" }
  layer    = 2
  role     = each.value
  member   = "${each.key}/core/node.card"
}
device "ward" {
  for_each = ["a", "b", "c"]
  member   = "${each.key}/ward/node.card"
  source "offered" { name = "readings" }
}
`

const crowdSize = 12

// jobFile has some devices of the operator's, which carry the features of sources.
func (c choice) jobFile() string {
	nodes := localFog
	if c.has("federation") {
		nodes = memberNodes
	}
	settings := c.lines(func(p part) string { return p.job })
	if !c.has("protocol") {
		settings += "protocol = \"sealed\"\n"
	}
	devices := 3
	if c.has(crowd.key) {
		devices = crowdSize
	}
	return fmt.Sprintf(`%s
device "own" {
  count = %d
  %s
  %s
}
job "pair" {
  rank = 1
  columns {
    names = ["x0", "x1", "x2"]
    min   = 0
    max   = 9999
  }
  %s
}
`, nodes, devices, c.sourceBlock("${count.index}"), c.lines(func(p part) string { return p.device }), settings)
}

// policy offers the same source, and allows whatever the rules do.
func (c choice) policy() string {
	return fmt.Sprintf(`
offer "readings" {
  %s
  %s
}
allow {
  apps            = ["svd", "anomaly", "recommend", "compress", "regress"]
  roles           = ["device"]
  protocols       = ["sealed", "paillier"]
  protect_records = false
  release_records = true
  runs_per_day    = 1
}
`, c.sourceBlock("0"), c.lines(func(p part) string { return p.device }))
}
