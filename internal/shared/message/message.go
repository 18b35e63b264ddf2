// Package message is what a receiver is sent when an episode starts, grows worse or ends.
package message

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Event is the body of a message that has no template. docs/alerts.md describes it.
type Event struct {
	Version int `json:"format_version"`
	// ID is the same each time that a message is sent, and Episode for its start and its end.
	ID       string    `json:"id"`
	Episode  string    `json:"episode"`
	Event    string    `json:"event"`
	Job      string    `json:"job"`
	Device   string    `json:"device"`
	Start    time.Time `json:"start"`
	End      time.Time `json:"end,omitzero"`
	FirstRow int64     `json:"first_row"`
	LastRow  int64     `json:"last_row"`
	RecordID string    `json:"record_id,omitempty"`
	Records  int64     `json:"records"`
	Peak     float64   `json:"peak"`
	Blame    string    `json:"blame"`
	Summary  string    `json:"summary"`
	Kind     string    `json:"kind"`
	// Worse marks a second "start". A program that knows only two events would take a third for the end.
	Worse     bool      `json:"worse,omitempty"`
	DataStart time.Time `json:"data_start,omitzero"`
	DataEnd   time.Time `json:"data_end,omitzero"`
	File      string    `json:"file,omitempty"`
}

// Of describes one of a device's messages.
func Of(job, device string, m *wire.Message) Event {
	episode := m.GetEpisode()
	first, last, peak := episode.GetFirst(), episode.GetLast(), episode.GetPeak()
	e := Event{
		Version: 1, Episode: m.GetId(), Event: "start", Job: job, Device: device, Start: time.UnixMilli(first.GetUnixMs()).UTC(),
		FirstRow: first.GetRow(), LastRow: last.GetRow(), RecordID: peak.GetId(),
		Records: episode.GetRecords(), Peak: roundPeak(peak.GetExcess()), Blame: peak.GetBlame(),
		Kind: cmp.Or(first.GetKind(), "fault"), Worse: m.GetWorse(), DataStart: dataTime(first), File: first.GetFile(),
	}
	if m.GetEnded() {
		e.Event = "end"
		e.End = time.UnixMilli(last.GetUnixMs()).UTC()
		e.DataEnd = dataTime(last)
	}
	e.ID = e.Episode + "-" + e.Event
	if e.Worse {
		e.ID = e.Episode + "-worse"
	}
	e.Summary = e.summarize()
	return e
}

// dataTime is zero if the record has none, or one in a year that JSON's times do not have.
func dataTime(score *wire.Score) time.Time {
	t := time.UnixMilli(score.GetDataMs()).UTC()
	if score.GetDataMs() == 0 || t.Year() < 1 || t.Year() > 9999 {
		return time.Time{}
	}
	return t
}

func (e Event) fields() map[string]string {
	stamp := func(t time.Time) string {
		if t.IsZero() {
			return ""
		}
		return t.Format(time.RFC3339)
	}
	return map[string]string{
		"id": e.ID, "episode": e.Episode, "event": e.Event, "job": e.Job, "device": e.Device, "start": e.Start.Format(time.RFC3339), "end": stamp(e.End),
		"first_row": fmt.Sprint(e.FirstRow), "last_row": fmt.Sprint(e.LastRow), "record_id": e.RecordID, "records": fmt.Sprint(e.Records),
		"peak": fmt.Sprint(e.Peak), "blame": e.Blame, "summary": e.Summary,
		"kind": e.Kind, "worse": fmt.Sprint(e.Worse), "data_start": stamp(e.DataStart), "data_end": stamp(e.DataEnd), "file": e.File,
	}
}

var (
	placeholder = text.Pattern(`\{\{\s*\.?(\w+)\s*\}\}`)
	startsJSON  = text.Pattern(`^\s*(\{\s*"|\[\s*["{])`)
	startsTag   = text.Pattern(`^\s*\[\s*\{\{`)
)

// isJSON takes "[{{job}}] {{summary}}" for a text, and "[{{records}}]" for a list.
func isJSON(template string) bool {
	if !startsTag().MatchString(template) {
		return startsJSON().MatchString(template)
	}
	return json.Valid(sample.fill(template, text.Line))
}

// sample has a letter for each text, which is no JSON outside quotes.
var sample = Event{ID: "x", Episode: "x", Event: "x", Job: "x", Device: "x", RecordID: "x", Blame: "x", Summary: "x", Kind: "x", File: "x"}

// fill works in one pass, so that no value is read as a placeholder.
func (e Event) fill(template string, escape func(string) string) []byte {
	fields := e.fields()
	return []byte(placeholder().ReplaceAllStringFunc(template, func(found string) string {
		return escape(fields[placeholder().FindStringSubmatch(found)[1]])
	}))
}

// Body fills a template. In JSON, a value cannot leave its string.
func (e Event) Body(template string) (body []byte, contentType string) {
	if template == "" {
		body, _ = json.Marshal(e) // it holds nothing that JSON refuses
		return body, "application/json"
	}
	if !isJSON(template) {
		return e.fill(template, text.Line), "text/plain; charset=utf-8"
	}
	return e.fill(template, func(s string) string {
		quoted, _ := json.Marshal(s)
		return string(quoted[1 : len(quoted)-1])
	}), "application/json"
}

// CheckTemplate returns what is wrong with one, or "".
func CheckTemplate(template string) string {
	names := slices.Sorted(maps.Keys(sample.fields()))
	for _, found := range placeholder().FindAllStringSubmatch(template, -1) {
		if !slices.Contains(names, found[1]) {
			return fmt.Sprintf("There is no {{%s}}. Use %s.%s", found[1], strings.Join(names, ", "), text.Suggest(found[1], names))
		}
	}
	if body, _ := sample.Body(template); isJSON(template) && !json.Valid(body) {
		return `It starts as JSON, and is not. Write it as an object, such as { text = "{{summary}}" }, with each placeholder for a text inside quotes.`
	}
	return ""
}
