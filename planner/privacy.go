package planner

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/text"
	"github.com/fogsvd/fogsvd/spec"
)

// Disclosure is what the parties of one role learn if each follows the protocol
// and none colludes.
type Disclosure struct {
	Role   spec.Role `json:"role"`
	Learns []string  `json:"learns"`
}

var allRoles = []spec.Role{spec.Device, spec.Masker, spec.Decryptor, spec.Right, spec.Left, spec.Operator}

func (p *planning) disclose() {
	job := p.Job
	const counts = "how many records each device has"
	learns := map[spec.Role][]string{
		spec.Device:    {"its own records"},
		spec.Masker:    {"ciphertexts that it cannot open, and the masks that it draws", "how many records its devices have"},
		spec.Decryptor: {"values under a mask that it does not know", counts},
		spec.Right:     {"values under a mask that it does not know", counts},
		spec.Left:      {fmt.Sprintf("the column sums and the %d × %[1]d Gram matrix of all records together", len(job.Columns)), counts},
		spec.Operator:  {"the singular values and " + p.components(), counts + ", skipped, clipped and rounded"},
	}
	if job.Normalize != spec.NormalizeNone {
		learns[spec.Operator] = append(learns[spec.Operator], map[string]string{
			spec.NormalizeCenter: "each column's mean", spec.NormalizeZScore: "each column's mean and deviation",
		}[job.Normalize])
	}
	if job.Window != nil {
		learns[spec.Left][0] = fmt.Sprintf("the column sums and the %d × %[1]d Gram matrix of each pane", len(job.Columns))
		learns[spec.Masker] = append(learns[spec.Masker], "when they send them")
		learns[spec.Operator][0] += " of each window"
	}
	p.discloseProtocol(learns)
	p.discloseApp(learns)
	for _, role := range allRoles {
		p.Disclosures = append(p.Disclosures, Disclosure{role, learns[role]})
	}
	p.warnOfSharedMachines()
	p.warnOfSmallCohorts()
	p.warnOfSubtraction()
}

func (p *planning) fullRank() bool {
	return p.Job.Rank == len(p.Job.Columns) || p.Job.Variance == 1 || p.Job.Rank == 0 && p.Job.Variance == 0
}

func (p *planning) components() string {
	switch {
	case p.fullRank():
		return "all components"
	case p.Job.Rank > 0:
		return text.Count(p.Job.Rank, "component")
	}
	return fmt.Sprintf("the components that hold %g%% of the variance", 100*p.Job.Variance)
}

func (p *planning) discloseProtocol(learns map[spec.Role][]string) {
	switch p.Job.Protocol {
	case spec.ProtocolSealed:
		learns[spec.Masker][0] = "sealed parts that it cannot open"
	case spec.ProtocolPaper:
		learns[spec.Decryptor][0] = "EVERY RECORD, if it tries: the paper's mask can be worked out from the masked values"
		learns[spec.Right][0] = "EVERY RECORD up to one rotation, from the N × N matrix"
		if p.projects() && p.Job.App != spec.AppRecommend {
			learns[spec.Right] = append(learns[spec.Right], "each record's coordinates on the kept components")
		}
	}
}

func (p *planning) discloseApp(learns map[spec.Role][]string) {
	switch p.Job.App {
	case spec.AppAnomaly:
		learns[spec.Device] = append(learns[spec.Device], "the model: each column's mean and deviation, and the correlation matrix")
		learns[spec.Operator] = append(learns[spec.Operator], "three scores of each record, with its device, row and id")
		if p.Job.Window != nil {
			learns[spec.Operator][len(learns[spec.Operator])-1] = "three scores of each flagged record, with its device, row, id and time"
		}
		if len(p.Job.Columns) <= 3 {
			p.warn(p.Job.Place.Of("app"), "The results can amount to the raw data",
				"With so few columns, three scores fix a record up to signs, so the operator can nearly read it. Fog nodes still see none.")
		}
	case spec.AppRecommend:
		learns[spec.Device] = append(learns[spec.Device], "its own users' predictions, and with enough users the model behind them")
		if p.Job.Protocol == spec.ProtocolPaper {
			learns[spec.Masker] = append(learns[spec.Masker], "EVERY PREDICTION for its devices' users, as published")
		}
		if p.fullRank() {
			p.warn(p.Job.Place.Of("rank"), "The predictions will say nothing new",
				"With all components kept, each unrated item is predicted as the user's mean. Set a rank well below the number of items.")
		}
	default:
		if p.projects() {
			p.discloseRecords(learns)
		}
	}
}

func (p *planning) discloseRecords(learns map[spec.Role][]string) {
	what := "each record's coordinates on those components, with its device, row and id"
	if p.fullRank() {
		what = "EVERY RECORD: its coordinates on all components, with its device, row and id"
		p.warn(p.Job.Place.Of("release_records"), "The results amount to the raw data",
			"At full rank, the per-record factor multiplies back to every record. Fog nodes still see none, but the operator sees all. Set a lower rank if that is not meant.")
	}
	learns[spec.Operator] = append(learns[spec.Operator], what)
}

func (p *planning) warnOfSharedMachines() {
	machines := map[string][]Node{}
	for _, node := range p.Nodes {
		if machine := cmp.Or(p.known.Nodes[node.Name].Machine, hostOf(node)); node.Layer > 0 {
			machines[machine] = append(machines[machine], node)
		}
	}
	for _, machine := range slices.Sorted(maps.Keys(machines)) {
		nodes := machines[machine]
		if len(nodes) < 2 || !slices.ContainsFunc(nodes, func(node Node) bool { return node.Layer == 2 }) {
			continue
		}
		where := operatorMachine
		if nodes[0].SSH != nil {
			where = nodes[0].SSH.Host
		}
		p.warn(nil, "Nodes that must not collude share a machine", fmt.Sprintf(
			"%s run on %s, so whoever controls it can read every record. That is fine for a trial. "+
				"For real data, give each layer-2 node an ssh block and a machine of its own.", names(nodes), where))
	}
}

func (p *planning) warnOfSmallCohorts() {
	if p.Job.MinRecords < 3 {
		p.warn(p.Job.Place.Of("min_records"), "The results can amount to the raw data",
			"The sums and Gram matrix of one or two records show those records to the left node and the operator. Raise min_records.")
	}
}

// warnOfSubtraction covers what no node can check for itself: runs have separate
// keys, but the left node may remember an earlier Gram matrix.
func (p *planning) warnOfSubtraction() {
	if p.Run == "" || p.Resume || p.Job.Window != nil {
		return
	}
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
