package spec

import (
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hashicorp/hcl/v2"
	"github.com/zclconf/go-cty/cty"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
)

// block reads the attributes of one block as Go values. An attribute that is
// absent, null or wrong gives the fallback; a wrong one is also reported.
type block struct {
	*loader
	place    Place
	children hcl.Blocks
	scope    *hcl.EvalContext
	// secrets lists the attributes that may take a sensitive value.
	secrets []string
}

// open takes the attributes' names apart by spaces. A "!" marks a required one.
func (l *loader) open(source *hcl.Block, scope *hcl.EvalContext, attributes string, children ...hcl.BlockHeaderSchema) block {
	schema := &hcl.BodySchema{Blocks: children}
	for name := range strings.FieldsSeq(attributes) {
		name, required := strings.CutSuffix(name, "!")
		schema.Attributes = append(schema.Attributes, hcl.AttributeSchema{Name: name, Required: required})
	}
	content, diagnostics := source.Body.Content(schema)
	l.add(diagnostics)
	return block{loader: l, place: Place{source.DefRange, content.Attributes, content.Blocks}, children: content.Blocks, scope: scope}
}

func (l *loader) validName(source *hcl.Block) bool {
	ok := trust.CheckName(source.Labels[0]) == nil
	if !ok {
		l.fail(source.LabelRanges[0].Ptr(), "Invalid name", "Use up to 64 letters, digits, underscores, dots and dashes, and start with neither of the last two.")
	}
	return ok
}

// child returns the one nested block of a type, or nil.
func (b block) child(kind string) *hcl.Block {
	found := b.children.OfType(kind)
	if len(found) == 0 {
		return nil
	}
	if len(found) > 1 {
		b.fail(found[1].DefRange.Ptr(), "Duplicate "+kind+" block", "Only one is allowed here. Remove the others.")
	}
	return found[0]
}

func (b block) invalid(name, detail string) {
	b.fail(b.place.Of(name), "Invalid "+name, detail)
}

func (b block) value(name string, kind cty.Type) (cty.Value, bool) {
	attribute, ok := b.place.attributes[name]
	if !ok {
		return cty.NilVal, false
	}
	value, marks := b.evaluate(attribute.Expr, b.scope).UnmarkDeep()
	if len(marks) > 0 && !slices.Contains(b.secrets, name) {
		b.fail(attribute.Range.Ptr(), "Sensitive value in "+name,
			"This setting is shown in plans and kept in state. Use a variable that is not sensitive.")
		return cty.NilVal, false
	}
	if !value.IsWhollyKnown() || value.IsNull() {
		return cty.NilVal, false
	}
	value, err := conform(value, kind)
	if err != nil {
		b.invalid(name, fmt.Sprintf("It must be a %s.", kind.FriendlyName()))
	}
	return value, err == nil
}

// has reports whether the attribute is written out and not null.
func (b block) has(name string) bool {
	attribute, ok := b.place.attributes[name]
	return ok && !b.evaluate(attribute.Expr, b.scope).IsNull()
}

// require reports the attributes that are written out as null.
func (b block) require(names ...string) {
	for _, name := range names {
		if _, written := b.place.attributes[name]; written && !b.has(name) {
			b.invalid(name, "It is required, so it cannot be null.")
		}
	}
}

func (b block) string(name, fallback string) string {
	value, ok := b.value(name, cty.String)
	if !ok {
		return fallback
	}
	if strings.ContainsRune(value.AsString(), 0) {
		b.invalid(name, "It must not hold a NUL character.")
	}
	return value.AsString()
}

// word is string for what must not be empty.
func (b block) word(name, fallback string) string {
	if value, ok := b.value(name, cty.String); ok && value.AsString() == "" {
		b.invalid(name, "It must not be empty.")
	}
	return b.string(name, fallback)
}

// choice takes its first option as the fallback.
func (b block) choice(name string, options ...string) string {
	value := b.string(name, options[0])
	if !slices.Contains(options, value) {
		b.invalid(name, notOneOf(value, options))
		return options[0]
	}
	return value
}

func notOneOf(value string, options []string) string {
	var quoted []string
	for _, option := range options {
		if option != "" {
			quoted = append(quoted, strconv.Quote(option))
		}
	}
	return fmt.Sprintf("%q is not one of %s.%s", value, strings.Join(quoted, ", "), text.Suggest(value, options))
}

func (b block) bool(name string, fallback bool) bool {
	if value, ok := b.value(name, cty.Bool); ok {
		return value.True()
	}
	return fallback
}

func (b block) integer(name string, fallback, least, most int) int {
	value, ok := b.value(name, cty.Number)
	if !ok {
		return fallback
	}
	n, accuracy := value.AsBigFloat().Int64()
	if accuracy != big.Exact || !value.AsBigFloat().IsInt() || n < int64(least) || n > int64(most) {
		b.invalid(name, fmt.Sprintf("It must be a whole number from %s to %s.", text.Number(least), text.Number(most)))
		return fallback
	}
	return int(n)
}

// number is infinite for one that no float64 holds.
func (b block) number(name string, fallback float64) float64 {
	value, ok := b.value(name, cty.Number)
	if !ok {
		return fallback
	}
	f, _ := value.AsBigFloat().Float64()
	return f
}

// fraction reads a number above 0 and at most 1.
func (b block) fraction(name string, fallback float64) float64 {
	f := b.number(name, fallback)
	if _, set := b.value(name, cty.Number); set && (f <= 0 || f > 1) {
		b.invalid(name, "It must be above 0 and at most 1, such as 0.95.")
		return fallback
	}
	return f
}

func (b block) duration(name string, fallback time.Duration) time.Duration {
	d, err := time.ParseDuration(b.string(name, fallback.String()))
	if err != nil || d <= 0 && b.has(name) {
		b.invalid(name, `It must be a positive time with its unit, such as "30s", "10m" or "2h".`)
		return fallback
	}
	return d
}

func (b block) strings(name string) (list []string) {
	value, ok := b.value(name, cty.List(cty.String))
	if !ok {
		return nil
	}
	for _, element := range value.AsValueSlice() {
		if element.IsNull() {
			b.invalid(name, "The list must not hold null.")
			return nil
		}
		list = append(list, element.AsString())
	}
	return list
}
