// Package message is what a receiver is sent when an episode starts or ends.
package message

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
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
}

// Of describes one of a device's messages.
func Of(job, device string, m *wire.Message) Event {
	episode := m.GetEpisode()
	e := Event{
		Version: 1, Episode: m.GetId(), Event: "start", Job: job, Device: device, Start: time.UnixMilli(episode.GetFirst().GetUnixMs()).UTC(),
		FirstRow: episode.GetFirst().GetRow(), LastRow: episode.GetLast().GetRow(), RecordID: episode.GetPeak().GetId(),
		Records: episode.GetRecords(), Peak: min(episode.GetPeak().GetExcess(), math.MaxFloat64), Blame: episode.GetPeak().GetBlame(),
	}
	e.Summary = fmt.Sprintf("%s: %s is at %.3g times its limit, most of all in %s", job, device, e.Peak, e.Blame)
	if m.GetEnded() {
		e.Event, e.End = "end", time.UnixMilli(episode.GetLast().GetUnixMs()).UTC()
		e.Summary = fmt.Sprintf("%s: %s is back within its limits after %s, with a peak of %.3g times in %s", job, device, text.Count(e.Records, "record"), e.Peak, e.Blame)
	}
	e.ID = e.Episode + "-" + e.Event
	return e
}

func (e Event) fields() map[string]string {
	end := ""
	if !e.End.IsZero() {
		end = e.End.Format(time.RFC3339)
	}
	return map[string]string{
		"id": e.ID, "episode": e.Episode, "event": e.Event, "job": e.Job, "device": e.Device, "start": e.Start.Format(time.RFC3339), "end": end,
		"first_row": fmt.Sprint(e.FirstRow), "last_row": fmt.Sprint(e.LastRow), "record_id": e.RecordID, "records": fmt.Sprint(e.Records),
		"peak": fmt.Sprintf("%.3g", e.Peak), "blame": e.Blame, "summary": e.Summary,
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
var sample = Event{ID: "x", Episode: "x", Event: "x", Job: "x", Device: "x", RecordID: "x", Blame: "x", Summary: "x"}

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
