package app

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// regress is least squares of one column on the others, from the Gram matrix alone.
type regress struct{ defaults }

const coefficientsFile = "coefficients.csv"

var (
	target = Setting{Name: "target", Kind: Text, Tunable: true, Advice: adviseTarget}
	ridge  = Setting{Name: "ridge", Kind: Number, Tunable: true, Advice: between(0, 1e100, "It must be from 0 to 1e100, such as 0.1.")}
)

func adviseTarget(value *wire.Option, s *wire.Settings) string {
	name, names := value.GetText(), s.Names()
	if name == "" {
		return `App "regress" needs the column to explain. Add a line such as target = "power".`
	}
	for _, reading := range layout.Of(s).Readings {
		if reading.Name == name && reading.Levels != nil {
			return fmt.Sprintf("The column %q has levels. Name the one to explain, such as %q.", name, name+"="+reading.Levels[len(reading.Levels)-1])
		}
	}
	if !slices.Contains(names, name) {
		return fmt.Sprintf("The job has no column %q. Name one of those in its columns blocks.%s", name, text.Suggest(name, names))
	}
	if len(Predictors(s, name)) == 0 {
		return "It is the job's only column. Add the columns that are to explain it."
	}
	return ""
}

// Predictors returns the places of the columns that explain a target. A column's levels add up to 1, so its
// first is left out. So are the target's fellow levels in its own row, which would explain it perfectly.
func Predictors(s *wire.Settings, target string) (places []int) {
	l := layout.Of(s)
	columns, explained := l.Columns()[:l.Modelled()], slices.Index(s.Names(), target)
	if explained < 0 {
		return nil
	}
	for j, c := range columns {
		own := c.Reading == columns[explained].Reading && c.Lag == columns[explained].Lag
		if !own && c.Level != 0 {
			places = append(places, j)
		}
	}
	return places
}

// targets are the column that the job explains, and its fellow levels.
func (regress) targets(s *wire.Settings) (places []int) {
	explained := slices.Index(s.Names(), target.in(s).GetText())
	columns := layout.Of(s).Columns()
	if explained < 0 || explained >= len(columns) {
		return nil
	}
	for j, c := range columns {
		if c.Reading == columns[explained].Reading && c.Lag == columns[explained].Lag {
			places = append(places, j)
		}
	}
	return places
}

func (regress) Traits() Traits {
	return Traits{Name: "regress", Settings: []Setting{target, ridge}, TakesLags: true, NeedsEveryColumn: true}
}

func (regress) Grants(s *wire.Settings) grant.List {
	return grant.List{{What: grant.Fitted, To: wire.Operator, Form: grant.OfSums(s), Words: fmt.Sprintf("the coefficients of %q on all other columns, their standard errors, and R²", target.in(s).GetText())}}
}

func (regress) Fit(s *wire.Settings, model *apps.Model, outcome *wire.Outcome) error {
	names, explained := s.Names(), target.in(s).GetText()
	fit, err := model.RegressOn(slices.Index(names, explained), Predictors(s, explained), ridge.in(s).GetNumber())
	if collinear := new(apps.CollinearError); errors.As(err, collinear) {
		err = explainCollinear(*collinear, names)
	}
	if model.LeftOut != nil { // a batch job has been refused by now
		err = errors.New("a column was thin in one of its panes")
	}
	switch {
	case err == nil:
		if ridge.in(s).GetNumber() > 0 {
			outcome.Result.Warnings = append(outcome.Result.Warnings,
				"The p-values and intervals leave out the bias of the ridge, so they are no test of the true coefficients.")
		}
		if model.Noisy != nil {
			outcome.Result.Warnings = append(outcome.Result.Warnings, noisyFit(fit)...)
		}
		outcome.Result.Fitted = map[string]*wire.Floats{
			"coefficients":    {Values: fit.Coefficients},
			"standard_errors": {Values: fit.StandardErrors},
			"quality":         {Values: []float64{fit.RSquared, fit.ResidualError, fit.Freedom}},
		}
	case s.Live(): // a sensor that sticks for one window must not end the job
		outcome.Result.Warnings = append(outcome.Result.Warnings, fmt.Sprintf("This window has no coefficients: %v.", err))
	default:
		return err
	}
	return nil
}

// noisyFit warns where the noise has decided more than the standard errors show.
func noisyFit(fit *apps.Regression) []string {
	if !fit.Steadied {
		return nil
	}
	return []string{"The noise is as large as the variation among some columns, so a ridge has shrunk the coefficients towards 0. " +
		"R² can be far off, and the intervals leave out that bias. Use more records, fewer columns or a larger epsilon."}
}

func explainCollinear(e apps.CollinearError, names []string) error {
	var quoted []string
	for _, j := range e.Columns {
		quoted = append(quoted, strconv.Quote(names[j]))
	}
	if len(quoted) == 1 {
		return fmt.Errorf("the column %s never varies, so it is collinear with the intercept; leave it out, or set ridge above 0", quoted[0])
	}
	return fmt.Errorf("the columns %s are collinear: each follows from the others; leave one out, or raise ridge", text.Names(quoted))
}

func (regress) Files(*wire.Settings) []string { return []string{coefficientsFile} }

func (regress) Present(s *wire.Settings, result *wire.Result) (Findings, error) {
	explained, fitted := target.in(s).GetText(), result.GetFitted()
	table := Table{File: coefficientsFile, Header: []string{"column", "coefficient", "standard_error", "p_value", "low", "high"}}
	if len(fitted) == 0 && s.Live() {
		return Findings{Tables: []Table{table}}, nil
	}
	table.Labels = []string{"(intercept)"}
	names := s.Names()
	for _, j := range Predictors(s, explained) {
		table.Labels = append(table.Labels, names[j])
	}
	coefficients, standardErrors, quality := fitted["coefficients"].GetValues(), fitted["standard_errors"].GetValues(), fitted["quality"].GetValues()
	if len(coefficients) != len(table.Labels) || len(standardErrors) != len(table.Labels) || len(quality) != 3 {
		return Findings{}, errors.New("its coefficients do not fit the job; apply with --rerun")
	}
	for i, coefficient := range coefficients {
		t := apps.Student(coefficient, standardErrors[i], quality[2])
		table.Values = append(table.Values, []float64{coefficient, standardErrors[i], t.P, t.Low, t.High})
	}
	table.Title = fmt.Sprintf("Least squares of %s: R² = %.6g, residual standard error %.4g", explained, quality[0], quality[1])
	return Findings{
		Tables:  []Table{table},
		Figures: map[string]float64{"r_squared": quality[0], "residual_standard_error": quality[1], "degrees_of_freedom": quality[2]},
	}, nil
}
