package render

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// detector writes what decides whether a record is flagged, defaults included, by the names that a job file uses.
func (p Page) detector(plan *planner.Plan) {
	job := plan.Job
	if !translate.Grants(job).Opens(wire.Device, grant.Detector) {
		return
	}
	var rows [][]string
	traits := app.Named(job.App).Traits()
	for _, setting := range job.Settings() {
		if !traits.Takes(setting.Name) {
			continue
		}
		value, meaning := explain(plan, setting)
		if value != "" {
			rows = append(rows, []string{setting.Name, strings.TrimSuffix(value+": "+meaning, ": ")})
		}
	}
	rows = append(rows, modelRows(job)...)
	p.Table("Detector", rows)
}

// explain returns the value that is in force, and what it means. The value is empty where the setting bears on nothing.
func explain(plan *planner.Plan, setting spec.Setting) (value, meaning string) {
	settings := translate.Settings(plan.Job)
	value = strings.Trim(setting.Value, `"`)
	switch setting.Name {
	case "confidence":
		return value, "the share of healthy records within each limit"
	case "flag_on":
		names := app.FlagOn(settings)
		if slices.Equal(names, []string{"distance"}) {
			return names[0], "how far a record is from healthy ones, over all columns"
		}
		if len(names) == 1 {
			return names[0], "a record is flagged if this score is over its limit"
		}
		return strings.Join(names, ", "), "a record is flagged if any of these is over its limit"
	case "limits":
		value = cmp.Or(value, "gaussian")
		return value, limitsMeaning(plan, value)
	case "smooth":
		if value == "1" {
			return value, "each record is judged alone"
		}
		return value, "a score is the median of the device's last " + value
	case "margin":
		return value, "each limit is multiplied by this"
	case "learn":
		value = cmp.Or(value, "all")
		if !settings.Live() {
			return "", ""
		}
		if app.LearnsFlagged(settings) {
			return value, "flagged records enter the model, so a lasting fault becomes normal"
		}
		return value, "flagged records stay out of the model"
	case "baseline":
		if app.OwnBaseline(settings) {
			return value, "each device is measured against its own means and deviations"
		}
		return "pooled", "all devices are measured against the fleet's means and deviations"
	case "silence":
		if !settings.Live() {
			return "", ""
		}
		if value == "" {
			return "unset", "a device that gets no records has no episode"
		}
		return value, "a device with no record for so long has an episode"
	case "release_scores":
		return releaseOf(plan.Job)
	case "oversample":
		if !slices.Contains(app.FlagOn(settings), "eigenvector") {
			return "", ""
		}
		return value, "the weight of one record in the eigenvector score"
	}
	return value, ""
}

func limitsMeaning(plan *planner.Plan, limits string) string {
	switch limits {
	case "gaussian":
		return "all devices share the limits that Gaussian records would have"
	case "held_out":
		return "each device has its own, from rows held out of the model"
	}
	devices := plan.WithRole(spec.Device)
	calibrated := 0
	for _, device := range devices {
		if device.Source != nil && device.Source.Calibrate != "" {
			calibrated++
		}
	}
	otherwise := "the model's own rows"
	if plan.Job.Window != nil {
		otherwise = "its latest scores"
	}
	switch calibrated {
	case len(devices):
		return "each device has its own, from its calibrate file"
	case 0:
		return "each device has its own, from " + otherwise
	}
	return "each device has its own, from its calibrate file or else " + otherwise
}

// releaseOf goes by the grants, since the default follows from the job's level of privacy.
func releaseOf(job *spec.Job) (value, meaning string) {
	grants := translate.Grants(job)
	form := "rounded"
	if grants.FormOf(grant.Scores, grant.Alerts) == grant.Exact {
		form = "exact"
	}
	if chosen, set := job.Option("release_scores"); set && chosen.Text != "" {
		form = chosen.Text
	}
	switch {
	case grants.Opens(wire.Operator, grant.Scores):
		return form, "the scores of all records leave the devices"
	case grants.Opens(wire.Operator, grant.Alerts):
		return form, "the scores of flagged records leave the devices"
	}
	return "none", "the scores stay on the devices"
}

// modelRows has those settings of any job that shape a detector's model.
func modelRows(job *spec.Job) (rows [][]string) {
	switch {
	case slices.Equal(app.FlagOn(translate.Settings(job)), []string{"distance"}): // it takes all components
	case job.Rank > 0:
		rows = append(rows, []string{"rank", strconv.Itoa(job.Rank) + ": t2 is measured in so many components, and residual outside them"})
	case job.Variance > 0:
		rows = append(rows, []string{"variance", fmt.Sprint(job.Variance) + ": t2 is measured in the components that explain this share"})
	}
	if job.Lags > 0 {
		rows = append(rows, []string{"lags", strconv.Itoa(job.Lags) + ": a record is a row with the " + text.Count(job.Lags, "row") + " before it"})
	}
	return rows
}
