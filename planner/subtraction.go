package planner

import (
	"fmt"
	"maps"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/spec"
)

// warnOfSubtraction covers what one run's terms cannot: runs have separate keys, but
// whoever had an earlier result may remember it.
func (p *planning) warnOfSubtraction() {
	switch {
	case p.Run == "" || p.Resume || p.Job.Privacy != nil:
	case p.Job.Window != nil:
		p.warnOfRereading()
	default:
		p.warnOfFewDevices()
		p.warnOfChangedRules()
		p.warnOfSecondRelease()
	}
}

func (p *planning) lastJob() *spec.Job {
	if last := p.known.Last; last != nil && last.Job != nil && last.Job.Privacy == nil {
		return last.Job
	}
	return nil
}

func (p *planning) warnOfRereading() {
	if p.lastJob() != nil && slices.ContainsFunc(p.WithRole(spec.Device), func(device Node) bool { return p.Job.Follows(device.Source) || device.Custody().OwnerRuns }) {
		p.warn(nil, "This run can be subtracted from an earlier one",
			"Followed files are read again from their start, into panes that may differ from the earlier ones by a few records. "+
				"The left node could work those out. Rotate the files away first, or add a privacy block.")
	}
}

// warnOfChangedRules cannot know the count, since that depends on the values. The nodes find it.
func (p *planning) warnOfChangedRules() {
	last, job := p.lastJob(), p.Job
	if last == nil {
		return
	}
	drops := func(j *spec.Job) bool {
		return j.OnMissing == spec.OnSkip || j.OnOutOfRange == spec.OnSkip || j.OnOutOfRange == spec.OnClip
	}
	sameColumns := slices.EqualFunc(last.Columns, job.Columns, func(a, b spec.Column) bool {
		return a.Name == b.Name && a.Min == b.Min && a.Max == b.Max && a.Decimals == b.Decimals
	})
	if !drops(last) && !drops(job) || sameColumns && last.OnMissing == job.OnMissing && last.OnOutOfRange == job.OnOutOfRange && slices.Equal(last.Missing, job.Missing) {
		return
	}
	outcome := "Subtracting the two results would give away EVERY RECORD of the difference. The result will say how many they are, and protect_records = true refuses such a run."
	if job.ProtectRecords {
		outcome = fmt.Sprintf("The nodes count them, in each column, and refuse the run unless they are none or at least %s.",
			text.Number(max(exposure.SafeRecords(p.settings), exposure.SafeRecords(translate.Settings(last)))))
	}
	p.warn(nil, "This run may differ from the last by a few records", "Its columns, ranges or rules for skipping have changed. "+outcome)
}

// warnOfSecondRelease cannot know which rows a device has now. The devices find that.
func (p *planning) warnOfSecondRelease() {
	blurs := func(grants grant.List) bool { return grants.FormOf(grant.Coordinates) == grant.Blurred }
	last := p.lastJob()
	if last == nil || !p.known.Last.Done || p.known.Last.Unbound || !blurs(p.grants) || !blurs(terms.Grants(translate.Settings(last))) {
		return
	}
	p.warn(nil, "Devices release a row's coordinates once",
		"The last run has released blurred coordinates, and a second blur of the same rows could be averaged with the first. "+
			"A device that still has any of those rows refuses this run before it uploads, also if rows were appended. "+
			"Keep the last result, or give the job sources with only the rows that are new.")
}

func (p *planning) warnOfFewDevices() {
	devices := slices.DeleteFunc(p.WithRole(spec.Device), func(device Node) bool {
		return p.Job.AllowAbsent && (p.known.Nodes[device.Name].Agent == AgentUnreachable || p.known.Nodes[device.Via].Agent == AgentUnreachable)
	})
	for age, cohort := range slices.Backward(p.known.Cohorts) {
		differing := map[string]bool{}
		for _, name := range cohort {
			differing[name] = true
		}
		for _, device := range devices {
			changed := p.known.Nodes[device.Name].DataChanged && age == len(p.known.Cohorts)-1
			if differing[device.Name] && !changed {
				delete(differing, device.Name)
			} else {
				differing[device.Name] = true
			}
		}
		if n := len(differing); n > 0 && n < p.Job.MinDevices {
			p.warn(nil, "This run can be subtracted from an earlier one", fmt.Sprintf(
				"The two differ only by %s, and min_devices is %d. The left node and the operator could subtract the Gram matrices "+
					"and learn the aggregate of that alone. Wait until more devices have changed.",
				text.Names(slices.Sorted(maps.Keys(differing))), p.Job.MinDevices))
			return
		}
	}
}
