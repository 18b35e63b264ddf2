package scaffold

import (
	"bytes"
	"io"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/survey"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// detector is what the data shows of the settings that a detector needs.
type detector struct {
	// series says that the rows follow each other in time, and fewest counts those of the smallest device.
	series bool
	fewest int64
	// unlike names the columns in which the machines differ.
	unlike []string
	// pause is the longest time between two rows, or 0 if they have no times.
	pause time.Duration
	// lacking has, for a column, a scored file without it.
	lacking map[string]string
}

func (d *Draft) detects() bool { return app.Named(d.App).Traits().ScoresFiles && !d.offered }

// fitDetector looks at each device's records by themselves.
func (d *Draft) fitDetector() error {
	machines, err := d.surveyMachines()
	if err != nil {
		return err
	}
	d.detector.fewest = math.MaxInt64
	d.detector.series = d.Time != "" || d.live()
	for _, machine := range machines {
		d.detector.fewest = min(d.detector.fewest, machine.Complete)
		d.detector.series = d.detector.series || movesSlowly(machine.Columns)
	}
	for j, p := range d.Columns {
		if len(machines) > 1 && differ(machines, j) {
			d.detector.unlike = append(d.detector.unlike, strconv.Quote(p.Name))
		}
	}
	d.matchDecimals()
	d.explainDetector()
	return nil
}

func (d *Draft) explainDetector() {
	if d.Time == "" && !d.live() && d.detector.series {
		d.note("Each row is much like the one before, so the job takes them for a time series, and smooths their scores.")
	}
	if d.detector.unlike != nil {
		d.note(`The machines differ in {}, so each is held to its own means and deviations: baseline = "device".`, text.Names(d.detector.unlike))
	}
	if !d.holdsOut() {
		d.warn("A device has only {}, and limits of its own take {}. So the job has Gaussian limits, which flag too much on most real data.",
			text.Count(d.detector.fewest, "record"), text.Number(apps.LeastForDrift))
	}
	if len(d.Score) == 0 && !d.live() {
		d.note("The job takes these records for healthy, and scores them. To check other records against them, pass --score FILE.")
	}
}

func (d *Draft) holdsOut() bool { return d.live() || d.detector.fewest >= apps.LeastForDrift }

// surveyMachines has one survey for each device, of the job's columns.
func (d *Draft) surveyMachines() (machines []*survey.Survey, err error) {
	inputs := d.inputs
	if d.Broker != nil && !d.Format.Align {
		inputs = d.inputsByTopic()
	}
	if len(inputs) == 1 {
		return []*survey.Survey{{Columns: d.Columns, Complete: d.Records}}, nil
	}
	for _, in := range inputs {
		machine, err := d.surveyAlone(in)
		if err != nil {
			return nil, err
		}
		machines = append(machines, machine)
	}
	return machines, nil
}

// surveyAlone reads the job's columns of one input, and warns of nothing.
func (d *Draft) surveyAlone(in *input) (*survey.Survey, error) {
	alone := &Draft{Options: d.Options, inputs: []*input{in}, markers: d.markers}
	return alone.survey(names(d.Columns), nil)
}

func (d *Draft) inputsByTopic() (inputs []*input) {
	for _, topic := range d.topics {
		var own []byte
		for line := range bytes.Lines(d.Heard) {
			if bytes.HasPrefix(line, []byte(topic+"\t")) {
				own = append(own, line...)
			}
		}
		in := *d.inputs[0]
		in.open = func() (table.Texts, io.Closer, error) {
			return table.One(bytes.NewReader(own), topic), io.NopCloser(nil), nil
		}
		inputs = append(inputs, &in)
	}
	return inputs
}

// movesSlowly says that a fifth of the columns are much like their values a row before. A table that is only sorted has one such.
func movesSlowly(columns []*survey.Profile) bool {
	varying, slow := 0, 0
	for _, p := range columns {
		if p.Min < p.Max {
			varying++
		}
		if p.Values >= apps.LeastForDrift && p.Persistence() > 0.7 {
			slow++
		}
	}
	return slow >= 2 && 5*slow >= varying
}

// differ says that in a pooled model, a fault in that column would have to be half as large again to show on the usual machine.
func differ(machines []*survey.Survey, column int) bool {
	var count, sum float64
	var deviations []float64
	for _, machine := range machines {
		p := machine.Columns[column]
		if p.Values < trendValues {
			return false
		}
		count += float64(p.Values)
		sum += float64(p.Values) * p.Mean
		deviations = append(deviations, p.Deviation())
	}
	squares := 0.0
	for _, machine := range machines {
		p := machine.Columns[column]
		off := p.Mean - sum/count
		squares += float64(p.Values) * (off*off + p.Deviation()*p.Deviation())
	}
	slices.Sort(deviations)
	usual := deviations[(len(deviations)-1)/2]
	return usual > 0 && math.Sqrt(squares/count) > 1.5*usual
}

func (d *Draft) writeDetector(s *lines) {
	s.set("flag_on", true, `["distance"]`)
	s.set("limits", d.holdsOut(), `"held_out" # from records that each device first takes out of the model`)
	s.set("smooth", d.detector.series, "5 # a fault has to last three records")
	s.set("baseline", d.detector.unlike != nil, `"device" # the machines differ`)
	s.set("learn", d.live(), `"unflagged"`)
	if d.Live && d.Broker == nil && d.detector.pause > 0 {
		silence := max(3*d.detector.pause, 10*time.Minute).Round(time.Minute)
		s.set("silence", true, quote(duration(silence))+" # far longer than any pause so far")
	} else if d.live() {
		s.WriteString("# silence = \"10m\" would give a device an episode when it has no record for so long.\n")
	}
	s.set("on_out_of_range", true, `"skip" # such a record is scored, and kept out of the model`)
}
