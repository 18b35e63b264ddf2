// Package scaffold writes the job file that "fogsvd init" starts a user with.
package scaffold

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/hcl/v2/hclwrite"
	"github.com/zclconf/go-cty/cty"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const template = `%s

# Every node is a process on this machine until it gets an ssh block.
fog "gateway" {
  layer = 1
}

fog "core" {
  count = 3
  layer = 2
}

%s

job %s {
%s
  # Every node is told these ranges. They are rounded outwards from the data.
%s}
`

var notInName = text.Pattern(`[^\pL\pN_]+`)

// Job returns the job file. place spells a path as seen from the job's folder.
func (d *Draft) Job(name string, place func(path string) string) ([]byte, error) {
	var columns strings.Builder
	if err := d.writeColumns(&columns); err != nil {
		return nil, fmt.Errorf("%s: %w", d.inputs[0].name, err)
	}
	variable, device, devices := d.device(place)
	job := fmt.Appendf(nil, template, variable, device, quote(identifier(name)), d.settings(devices), &columns)
	return hclwrite.Format(bytes.TrimLeft(job, "\n")), nil
}

// identifier makes a job's name of a file's.
func identifier(name string) string {
	return cmp.Or(fmt.Sprintf("%.60s", strings.Trim(notInName().ReplaceAllString(name, "_"), "_")), "data")
}

// lines are the settings of one block.
type lines struct{ strings.Builder }

func (l *lines) set(name string, when bool, value string) {
	if when {
		_, _ = fmt.Fprintf(l, "%s = %s\n", name, value)
	}
}

// text leaves out an empty value.
func (l *lines) text(name, value string) { l.set(name, value != "", quote(value)) }

// device returns its block, the variable that it reads, and how many of its instances get records.
func (d *Draft) device(place func(string) string) (variable, block string, devices int64) {
	var from lines
	var head string
	switch {
	case d.Broker != nil:
		topic := "each.key"
		head, devices = "for_each = toset(var.topics)\n", int64(len(d.topics))
		if variable = fmt.Sprintf("variable \"topics\" {\ndefault = %s\n}", list(d.topics)); d.Format.Align {
			head, topic, devices = "", "var.topics", 1
		}
		head = "# Add a block like this one for each further device.\ndevice \"sensor\" {\n" + head
		from.text("broker", d.Broker.GetUrl())
		from.set("topic", true, topic)
		from.text("username", d.Broker.GetUsername())
		for _, file := range [][2]string{
			{"password_file", d.Broker.GetPasswordFile()}, {"ca_file", d.Broker.GetCaFile()}, {"cert_file", d.Broker.GetCertFile()}, {"key_file", d.Broker.GetKeyFile()},
		} {
			from.set(file[0], file[1] != "", quote(place(file[1])))
		}
		from.set("client_id", d.Broker.GetClientId() != "" && devices == 1, quote(d.Broker.GetClientId()))
	case d.detects():
		variable, block = d.machineBlocks(place)
		return variable, block, int64(len(d.From))
	case len(d.From) > 1:
		var paths []string
		for _, path := range d.From {
			paths = append(paths, place(path))
		}
		variable, devices = fmt.Sprintf("variable \"data\" {\ndefault = %s\n}", list(paths)), int64(len(paths))
		head = "device \"sensor\" {\ncount = length(var.data)\n"
		from.set("path", true, "var.data[count.index]")
	default:
		count := min(3, d.Records)
		variable, devices = fmt.Sprintf(`variable "data" { default = %s }`, quote(place(d.From[0]))), min(count, d.dealt)
		head = fmt.Sprintf("# One file stands in for all devices here. Give each its own path in place of shard.\ndevice \"sensor\" {\ncount = %d\n", count)
		from.set("path", true, "var.data")
		from.set("shard", true, fmt.Sprintf(`"${count.index + 1}/%d"`, count))
	}
	return variable, d.deviceBlock(head, &from), devices
}

// deviceBlock ends a block whose first lines are head, and whose source begins with from.
func (d *Draft) deviceBlock(head string, from *lines) string {
	from.set("follow", d.Live && d.Broker == nil, "true")
	d.writeFormat(from, names(d.Columns))
	return fmt.Sprintf("%s\nsource %q {\n%s}\n%s}", head, d.kind, from, d.notifyBlock())
}

func (d *Draft) writeFormat(from *lines, columns []string) {
	format := d.Format
	from.set("header", format.NoHeader, "false")
	from.set("row_names", format.RowNames != "", format.RowNames)
	for _, pair := range [][2]string{
		{"separator", format.Separator}, {"decimal", format.Decimal}, {"encoding", format.Encoding}, {"sheet", d.Sheet}, {"table", d.Table}, {"query", d.Query}, {"id", d.ID},
	} {
		from.text(pair[0], pair[1])
	}
	d.writeTimes(from)
	if d.ratings != nil {
		from.text("user", d.ratings.User)
		from.text("item", d.ratings.Item)
		from.text("rating", d.ratings.Rating)
	}
	var rename, where lines
	for _, name := range distinct(columns, d.ID, format.Key, format.Value, cmp.Or(format.Time, format.Clock.Column), format.Clock.OfDay) {
		rename.text(quote(name), format.Rename[name])
	}
	for _, name := range slices.Sorted(maps.Keys(format.Where)) {
		where.set(quote(name), true, list(format.Where[name]))
	}
	from.set("rename", rename.Len() > 0, "{\n"+rename.String()+"}")
	from.set("where", where.Len() > 0, "{\n"+where.String()+"}")
	if format.Key != "" {
		from.WriteString("\npivot {\n")
		from.text("key", format.Key)
		from.text("value", format.Value)
		from.set("time", format.Time != format.Clock.Column, quote(format.Time))
		from.WriteString("}\n")
	}
	if format.Every > 0 {
		_, _ = fmt.Fprintf(from, "\nalign {\nevery = %q\nhold = %q\n}\n", duration(format.Every), duration(format.Hold))
	} else if format.Align {
		from.WriteString("\nalign {} # a record once each topic has a new value\n")
	}
}

// distinct returns the columns, and those of the labels that are not among them.
func distinct(columns []string, labels ...string) []string {
	return slices.Concat(columns, slices.DeleteFunc(labels, func(label string) bool { return slices.Contains(columns, label) }))
}

func (d *Draft) settings(devices int64) string {
	var s lines
	traits := app.Named(d.App).Traits()
	s.text("app", traits.Name)
	s.text("target", d.Target)
	s.text("protocol", d.Protocol)
	s.set("normalize", d.ratings == nil && d.Target == "", `"zscore"`)
	s.set("rank", d.ratings != nil, fmt.Sprint(max(1, min(10, len(d.Columns)/2, int(d.Records)/4))))
	s.set("variance", traits.Truncates && !d.detects(), "0.9")
	if d.detects() {
		d.writeDetector(&s)
	}
	if d.Protected() {
		s.set("protect_records", true, "true")
	} else {
		s.set("protect_records", true, "false # it needs "+text.Count(d.RecordsNeeded(), "record"))
	}
	s.set("on_missing", d.gaps || len(d.Score) > 0, `"skip"`)
	s.set("missing", len(d.Format.Missing) > 0, list(d.Format.Missing))
	s.set("min_records", d.Records < 10 && !d.live(), fmt.Sprint(d.Records))
	s.set("min_devices", devices < 3, fmt.Sprint(devices))
	if d.live() {
		d.writeWindow(&s)
	}
	return s.String()
}

// RecordsNeeded is how many the data must have for protect_records.
func (d *Draft) RecordsNeeded() int64 {
	return exposure.SafeRecords(&wire.Settings{Columns: make([]*wire.Column, len(d.Columns))})
}

// Protected says that the job sets protect_records.
func (d *Draft) Protected() bool { return d.live() || d.Records >= d.RecordsNeeded() }

func quote(s string) string { return string(hclwrite.TokensForValue(cty.StringVal(s)).Bytes()) }

func list(items []string) string {
	quoted := slices.Clone(items)
	for i := range quoted {
		quoted[i] = quote(quoted[i])
	}
	if line := strings.Join(quoted, ", "); len(line) < 90 {
		return "[" + line + "]"
	}
	if line, ok := numbered(items); ok {
		return line
	}
	// However long the list, it takes a dozen lines or so.
	var rows []string
	for row := range slices.Chunk(quoted, (len(quoted)+11)/12) {
		rows = append(rows, strings.Join(row, ", "))
	}
	return "[\n" + strings.Join(rows, ",\n") + ",\n]"
}

var numberInName = text.Pattern(`^([\pL _-]*)(0|[1-9]\d{0,8})([\pL _-]*)$`)

// numbered writes names such as x1 to x900 as a loop.
func numbered(items []string) (string, bool) {
	if len(items) < 3 {
		return "", false
	}
	first, second := numberInName().FindStringSubmatch(items[0]), numberInName().FindStringSubmatch(items[1])
	if first == nil || second == nil {
		return "", false
	}
	start, _ := strconv.ParseInt(first[2], 10, 64)
	next, _ := strconv.ParseInt(second[2], 10, 64)
	step := next - start
	for i, item := range items {
		if item != first[1]+strconv.FormatInt(start+int64(i)*step, 10)+first[3] {
			return "", false
		}
	}
	return fmt.Sprintf(`[for i in range(%d, %d, %d) : format("%s%%d%s", i)]`, start, start+int64(len(items))*step, step, first[1], first[3]), true
}
