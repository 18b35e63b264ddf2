package message

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// 2026-03-01 08:00 UTC, and the device reads it a day later.
const dataMs, deviceMs = 1772352000000, 1772438400000

func episode(kind string, excess float64, dataMs int64) *wire.Episode {
	first := &wire.Score{Row: 7, UnixMs: deviceMs, DataMs: dataMs, Kind: kind, File: "<b>.csv", Excess: excess, Blame: "flow"}
	last := &wire.Score{Row: 9, UnixMs: deviceMs + 720_000}
	if dataMs != 0 {
		last.DataMs = dataMs + 120_000
	}
	return &wire.Episode{First: first, Last: last, Peak: first, Records: 3}
}

func TestEachKindHasItsSentence(t *testing.T) {
	for want, m := range map[string]*wire.Message{
		"e-start fault plant: pump is at 1.8 times its limit, most of all in flow":                                                {Episode: episode("", 1.8, 0)},
		"e-worse fault plant: pump has grown worse, to 74 times its limit, most of all in flow":                                   {Episode: episode("", 74, 0), Worse: true},
		"e-end fault plant: pump is back within its limits after 3 records, with a peak of 5,310 times in flow":                   {Episode: episode("", 5312, 0), Ended: true},
		"e-start fault plant: pump is at 2 times its limit, most of all in flow (since 2026-03-01 08:00:00 UTC)":                  {Episode: episode("", 2, dataMs)},
		"e-start silent plant: pump is silent, with no record since 2026-03-02 08:00:00 UTC":                                      {Episode: episode("silent", 0, 0)},
		"e-end silent plant: pump is no longer silent, after 12m":                                                                 {Episode: episode("silent", 0, 0), Ended: true},
		"e-start frozen plant: pump is frozen, with the same readings for 3 records":                                              {Episode: episode("frozen", 0, 0)},
		"e-end frozen plant: pump is no longer frozen, after 3 records (from 2026-03-01 08:00:00 UTC to 2026-03-01 08:02:00 UTC)": {Episode: episode("frozen", 0, dataMs), Ended: true},
	} {
		m.Id = "e"
		e := Of("plant", "pump", m)
		if got, _ := e.Body("{{id}} {{kind}} {{summary}}"); string(got) != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
		if (e.Event == "end") != m.GetEnded() || e.Event != "end" && e.Event != "start" {
			t.Errorf("%s has the event %q", want, e.Event)
		}
	}
}

func TestAPeakHasThreeDigitsAndIsOverOne(t *testing.T) {
	for excess, want := range map[float64]string{
		math.Nextafter(1, 2): "1.01", 1.004: "1.01", 1.2000000000000002: "1.2", 73.96: "74", 12345: "12300", math.Inf(1): "1e+308",
	} {
		e := Of("plant", "pump", &wire.Message{Episode: episode("", excess, 0)})
		whole, _ := e.Body("")
		filled, _ := e.Body(`{"peak":{{peak}},"text":"{{summary}}"}`)
		for _, body := range [][]byte{whole, filled} {
			if !json.Valid(body) || !strings.Contains(string(body), `"peak":`+want+",") || strings.Contains(string(body), " 1 times") {
				t.Errorf("%v gives %s, want %s", excess, body, want)
			}
		}
	}
}

func TestAMessageHasTheDatasTimeAndFile(t *testing.T) {
	e := Of("plant", "pump", &wire.Message{Episode: episode("", 2, dataMs), Ended: true})
	whole, _ := e.Body("")
	const template = `{"data_start":"{{data_start}}","data_end":"{{data_end}}","file":"{{file}}","end":"{{end}}"}`
	filled, _ := e.Body(template)
	type times struct {
		DataStart string `json:"data_start"`
		DataEnd   string `json:"data_end"`
		File, End string
	}
	for _, body := range [][]byte{whole, filled} {
		var got times
		if err := json.Unmarshal(body, &got); err != nil || got != (times{"2026-03-01T08:00:00Z", "2026-03-01T08:02:00Z", "<b>.csv", "2026-03-02T08:12:00Z"}) {
			t.Errorf("the body is %s (%v)", body, err)
		}
	}
	if advice := CheckTemplate(template); advice != "" {
		t.Error(advice)
	}
	if body, _ := Of("plant", "pump", &wire.Message{Episode: episode("", 2, 1e17)}).Body(""); !json.Valid(body) {
		t.Errorf("a time after the year 9999 gives %q", body)
	}
}
