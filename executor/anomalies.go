package executor

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/results"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Anomalies is the part of a [Result] that app anomaly adds.
type Anomalies struct {
	Confidence float64     `json:"confidence"`
	Limits     apps.Scores `json:"limits"`
	// Released is what left the devices, as release_scores names it. Under "none", the rest is empty.
	Released string `json:"released,omitempty"`
	Scored   int64  `json:"scored"`
	Flagged  int64  `json:"flagged"`
	// FlagOn names the scores that flag. If Empirical, each device has limits of its own in place of Limits.
	FlagOn    []string `json:"flag_on,omitempty"`
	Empirical bool     `json:"empirical,omitempty"`
	// HeldOut says that those come from records which were taken out of the model.
	HeldOut bool `json:"held_out,omitempty"`
	// OwnBaseline says that the model is of each device's own z-scores, and so are the result's means and scales.
	OwnBaseline bool `json:"own_baseline,omitempty"`
	// Drifting has, by device, the columns in which the detector sees faults late.
	Drifting map[string][]string `json:"drifting,omitempty"`
	// ByChance is about the most flags that healthy records would get.
	ByChance float64 `json:"flags_by_chance"`
	// Skipped counts the rows of scored files that got no score.
	Skipped int64 `json:"rows_not_scored"`
	// Episodes has those with the highest peaks, of EpisodeCount.
	EpisodeCount int64     `json:"episode_count"`
	Episodes     []Episode `json:"episodes"`
	// EarlierAlerts counts the first rows of alerts.csv, which are from earlier runs.
	EarlierAlerts int `json:"earlier_alerts,omitempty"`
	// Top has the flagged records that are furthest over a limit.
	Top []Anomaly `json:"top"`
}

// Anomaly is one scored record.
type Anomaly struct {
	Device string `json:"device"`
	Row    int64  `json:"row"`
	ID     string `json:"id,omitempty"`
	apps.Scores
	// Excess is the largest ratio of a score to its limit.
	Excess float64 `json:"excess"`
	// Blame names the column that weighs most in a flagged record.
	Blame string `json:"blame,omitempty"`
	// DataTime is the data's own time, if the source has one. File is the name of a flagged record's file.
	DataTime time.Time `json:"data_time,omitzero"`
	File     string    `json:"file,omitempty"`
	// Kind is that of a flagged record's episode, and empty for a fault.
	Kind string `json:"kind,omitempty"`
}

// Episode is consecutive flagged records of one device.
type Episode struct {
	Device   string `json:"device"`
	FirstRow int64  `json:"first_row"`
	LastRow  int64  `json:"last_row"`
	Records  int64  `json:"records"`
	// Peak is the largest ratio of a score to its limit, at PeakRow. Blame is that record's.
	PeakRow int64   `json:"peak_row"`
	Peak    float64 `json:"peak"`
	Blame   string  `json:"blame"`
	FirstID string  `json:"first_id,omitempty"`
	LastID  string  `json:"last_id,omitempty"`
	// Start and End are by the device's clock, in a live job.
	Start time.Time `json:"start,omitzero"`
	End   time.Time `json:"end,omitzero"`
	// Kind is "fault", "silent" or "frozen".
	Kind string `json:"kind,omitempty"`
	// DataStart and DataEnd are the data's own times, if the source has them. File has the first record.
	DataStart time.Time `json:"data_start,omitzero"`
	DataEnd   time.Time `json:"data_end,omitzero"`
	File      string    `json:"file,omitempty"`
}

// Rows says where the episode is in its source.
func (e Episode) Rows() string {
	if e.FirstRow == e.LastRow {
		return text.Number(e.FirstRow)
	}
	return text.Number(e.FirstRow) + " to " + text.Number(e.LastRow)
}

// Alert is a record that a live device has flagged.
type Alert struct {
	Anomaly
	// Time is by the device's clock.
	Time time.Time `json:"time"`
	// Unread says that no watch or output has had it before.
	Unread bool `json:"unread"`
}

func alertOf(a results.Alert) *Alert {
	return &Alert{Anomaly: Anomaly(a.Score), Time: a.Time, Unread: a.Unread}
}

// summarize takes over what the files say. Scored must be set by then.
func (a *Anomalies) summarize(summary results.Summary) {
	a.Flagged = summary.Flagged
	a.EpisodeCount = summary.EpisodeCount
	for _, score := range summary.Top {
		a.Top = append(a.Top, Anomaly(score))
	}
	for _, episode := range summary.Episodes {
		a.Episodes = append(a.Episodes, Episode(episode))
	}
	// Taking the scores to be independent gives the most flags.
	a.ByChance = float64(a.Scored) * (1 - math.Pow(a.Confidence, float64(len(a.FlagOn))))
}

func (a *Anomalies) noteDrift(device string, columns []string) {
	if a == nil || len(columns) == 0 {
		return
	}
	if a.Drifting == nil {
		a.Drifting = map[string][]string{}
	}
	a.Drifting[device] = columns
}

// warnOfDrift gives one warning for all devices.
func (r *Result) warnOfDrift() {
	if r.Anomalies == nil || r.Anomalies.Drifting == nil {
		return
	}
	devices := slices.Sorted(maps.Keys(r.Anomalies.Drifting))
	var columns []string
	for _, device := range devices {
		for _, name := range r.Anomalies.Drifting[device] {
			if quoted := strconv.Quote(name); !slices.Contains(columns, quoted) {
				columns = append(columns, quoted)
			}
		}
	}
	r.warn("The readings of " + text.Names(columns) + " drift on " + text.Names(devices) +
		". The detector allows for that, so it sees faults there late, or misses them." + r.adviceOnDrift(len(columns)))
}

func (r *Result) adviceOnDrift(drifting int) string {
	if 2*drifting <= len(r.Columns) {
		return ""
	}
	return " That is most columns, as when a machine was off for a part of its log. Keep only its running hours with where, or give it a longer log."
}

// A device's own limit on the distance is seldom more than a few times the Gaussian one.
const suspectLimit = 20

// limitIsSuspect works a device's limit out from its released scores.
func (a *Anomalies) limitIsSuspect(scores []*wire.Score) bool {
	i := slices.IndexFunc(scores, func(s *wire.Score) bool { return s.GetExcess() > 0 })
	if i < 0 || !a.Empirical || !slices.Equal(a.FlagOn, []string{"distance"}) {
		return false
	}
	return scores[i].GetDistance()/scores[i].GetExcess() > suspectLimit*a.Limits.Distance
}
