package spec

import (
	"maps"
	"math"
	"path/filepath"
	"slices"

	"github.com/hashicorp/hcl/v2"
	"github.com/zclconf/go-cty/cty"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/rules"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Policy is what a member's owner allows. docs/policy.md describes the settings.
type Policy struct {
	Offers map[string]Offer
	Rules  []Rule
	// Budget is nil if the policy has none.
	Budget *Privacy
	// Dir is what relative paths start from.
	Dir string
	// Files has the text of the policy and of each columns_file, by path.
	Files map[string][]byte
}

// Offer is a source that jobs may name. With no Columns, they may ask for any.
type Offer struct {
	Source  *Source
	Columns []string
	// Notify gets the episodes of a live detector that reads it.
	Notify []Receiver
	// Declared is nil if the owner has not described the columns. Otherwise Columns has their names.
	Declared *Declaration
}

// Declaration is an owner's description of an offer, in a job's words. A job may choose among the columns, and change nothing else.
type Declaration struct {
	Columns                 []Column
	OnMissing, OnOutOfRange string
	Missing                 []string
}

// Encode returns the declaration as members list it, with the center and the scale of every column.
// It is for fogsvd's own packages, as [Job.Encode] is.
func (d *Declaration) Encode() *wire.Settings {
	if d == nil {
		return nil
	}
	// A private job uses all the figures, and one that marks no gaps has no further columns.
	columns := (&Job{Columns: d.Columns, Privacy: &Privacy{}}).layout().Encode()
	return &wire.Settings{Columns: columns, OnMissing: d.OnMissing, OnOutOfRange: d.OnOutOfRange, Missing: d.Missing}
}

// Rule is an allow block.
type Rule struct {
	Apps, Roles, Offers, Protocols []string
	MinOwners, RunsPerDay          int
	MinRecords                     int64
	ProtectRecords, ReleaseRecords bool
	MaxEpsilon                     float64
	// BatchOnly is live = false.
	BatchOnly bool
	// MinCell is the least min_cell of a job, and 0 demands none.
	MinCell int
	// Unit is empty if either unit of privacy will do, or else [UnitDevice].
	Unit string
}

// LoadPolicy reads a member's policy. Mistakes in it come back as [*Problems].
func LoadPolicy(path string) (*Policy, error) {
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	l := newLoader()
	l.dir = dir
	file := l.parse(path)
	if file == nil {
		return nil, l.err()
	}
	b := l.open(&hcl.Block{Body: file.Body}, &hcl.EvalContext{Functions: functions(dir)}, "",
		hcl.BlockHeaderSchema{Type: "offer", LabelNames: []string{"name"}}, hcl.BlockHeaderSchema{Type: "allow"}, hcl.BlockHeaderSchema{Type: "budget"})
	p := &Policy{Offers: map[string]Offer{}, Dir: dir}
	for _, source := range b.children.OfType("offer") {
		if _, twice := p.Offers[source.Labels[0]]; l.validName(source) && twice {
			l.fail(source.DefRange.Ptr(), "Duplicate offer", "Another offer has this name. Rename one.")
		}
		p.Offers[source.Labels[0]] = l.open(source, b.scope, "columns columns_file on_missing on_out_of_range missing",
			sourceHeader, notifyHeader, hcl.BlockHeaderSchema{Type: "columns"}).offer()
	}
	if source := b.child("budget"); source != nil {
		budget := l.open(source, b.scope, "epsilon! delta unit")
		budget.require("epsilon")
		p.Budget = &Privacy{
			Epsilon: budget.within("epsilon", 1, limits.LeastEpsilon, limits.MostEpsilon, "1"),
			Delta:   budget.within("delta", 1e-6, limits.LeastDelta, limits.MostDelta, "1e-6"),
			Unit:    budget.unit(),
		}
	}
	for _, source := range b.children.OfType("allow") {
		p.Rules = append(p.Rules, l.open(source, b.scope,
			"apps! roles! offers protocols min_owners min_records runs_per_day protect_records release_records max_epsilon unit live joins min_cell").rule(p))
	}
	if err := l.err(); err != nil {
		return nil, err
	}
	p.Files = map[string][]byte{}
	for name, file := range l.files {
		p.Files[name] = file.Bytes
	}
	return p, nil
}

func (b block) offer() Offer {
	offer := Offer{Source: b.source(), Columns: b.choices("columns", nil), Notify: b.receivers()}
	if offer.Source != nil && offer.Source.traits().OwnersChoice {
		b.fail(offer.Source.Place.Of(""), "Wrong kind of source", `An offer says where the records are. Use a block such as source "csv" { path = "readings.csv" }.`)
	}
	offer.Declared = b.declaration()
	if offer.Declared != nil {
		if offer.Columns != nil {
			b.invalid("columns", "The offer declares its columns, so jobs may ask for those alone. Remove this list.")
		}
		offer.Columns = nil
		for _, column := range offer.Declared.Columns {
			offer.Columns = append(offer.Columns, column.Name)
		}
	}
	return offer
}

// declaration returns nil for an offer with neither columns blocks nor a columns_file.
func (b block) declaration() *Declaration {
	if len(b.children.OfType("columns")) == 0 && !b.has("columns_file") {
		for _, name := range []string{"on_missing", "on_out_of_range", "missing"} {
			if b.has(name) {
				b.invalid(name, "It belongs to a declaration of the offer's columns. Add columns blocks or a columns_file, or remove this line.")
			}
		}
		return nil
	}
	d := &Declaration{
		Columns: b.columns(), Missing: b.strings("missing"),
		OnMissing: b.choice("on_missing", wire.OnMissing...), OnOutOfRange: b.choice("on_out_of_range", wire.OnOutOfRange...),
	}
	job := &Job{Columns: d.Columns, OnMissing: d.OnMissing, Place: b.place}
	refusals := rules.CheckWidth(job.layout())
	if refusals == nil && !b.diagnostics.HasErrors() {
		refusals = rules.CheckColumns(&wire.Settings{OnMissing: d.OnMissing}, job.layout())
	}
	b.add(job.diagnose(refusals, nil))
	return d
}

func (b block) rule(p *Policy) Rule {
	b.require("apps", "roles")
	r := Rule{
		Apps: b.choices("apps", app.Names()), Roles: b.choices("roles", append([]string{wire.Device, wire.Masker}, wire.Layer2...)),
		Offers: b.choices("offers", append([]string{""}, slices.Sorted(maps.Keys(p.Offers))...)), Protocols: b.choices("protocols", []string{ProtocolSealed, ProtocolPaillier}),
		MinOwners: b.integer("min_owners", 3, 1, limits.Nodes), MinRecords: int64(b.integer("min_records", 0, 1, math.MaxInt32)),
		RunsPerDay:     b.integer("runs_per_day", 0, 1, math.MaxInt32),
		ProtectRecords: b.bool("protect_records", true), ReleaseRecords: b.bool("release_records", false),
		MaxEpsilon: b.within("max_epsilon", 0, limits.LeastEpsilon, limits.MostEpsilon, "1"),
		BatchOnly:  !b.bool("live", true), MinCell: b.integer("min_cell", wire.DefaultMinCell, 1, limits.MinCell), Unit: b.unit(),
	}
	if b.bool("joins", false) {
		b.invalid("joins", "Joins do not exist yet, so no rule can allow them. Remove this line.")
	}
	if r.Unit != "" && !b.has("max_epsilon") {
		b.invalid("unit", "It says what max_epsilon protects. Set max_epsilon, or remove this line.")
	}
	if r.Protocols == nil {
		r.Protocols = []string{ProtocolSealed}
	}
	// Only a device keeps a ledger, so a fog node can leave the count to the devices' budgets.
	if !b.has("runs_per_day") && (!b.has("max_epsilon") || p.Budget == nil && slices.Contains(r.Roles, wire.Device)) {
		b.fail(b.place.Of(""), "A rule must say how often", "Exact results of two runs can be subtracted, and noise can be averaged out. Set runs_per_day, or max_epsilon and a budget block.")
	}
	return r
}

// choices reads a list that is not empty, of the options if there are any.
func (b block) choices(name string, options []string) []string {
	list := b.strings(name)
	if _, set := b.value(name, cty.List(cty.String)); set && list == nil {
		b.invalid(name, "An empty list would allow nothing. List at least one, or remove the block.")
	}
	for _, value := range list {
		if options != nil && !slices.Contains(options, value) {
			b.invalid(name, notOneOf(value, options))
		}
	}
	return list
}
