package spec

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/ext/typeexpr"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/convert"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

// sensitive marks values that must not reach a plan, a state file or the screen.
type sensitive struct{}

type variable struct {
	place     Place
	kind      cty.Type
	defaults  *typeexpr.Defaults
	fallback  cty.Value
	value     cty.Value
	sensitive bool
}

// variables returns the object "var". A variable with a mistake is unknown, so
// that its uses raise no further errors.
func (l *loader) variables(blocks hcl.Blocks, inputs Inputs) cty.Value {
	declared := map[string]*variable{}
	for _, block := range blocks {
		if earlier, ok := declared[block.Labels[0]]; ok {
			l.fail(block.DefRange.Ptr(), "Duplicate variable", fmt.Sprintf("It is declared at %s already. Remove one.", earlier.place.block))
		} else if l.validName(block) {
			declared[block.Labels[0]] = l.declare(block)
		}
	}
	l.assign(declared, inputs)
	values := map[string]cty.Value{}
	for _, name := range slices.Sorted(maps.Keys(declared)) {
		v := declared[name]
		if values[name] = cty.DynamicVal; v.value == cty.NilVal {
			l.fail(v.place.Of(""), "No value for a variable",
				fmt.Sprintf("Pass --var %s=VALUE, set FOGSVD_VAR_%s, or give the variable a default.", name, name))
			continue
		}
		if v.defaults != nil && !v.value.IsNull() {
			v.value = v.defaults.Apply(v.value)
		}
		value, err := conform(v.value, v.kind)
		if err != nil {
			l.fail(v.place.Of("type"), "Wrong type of value",
				fmt.Sprintf("The value of %q is not a %s. Pass one that is.", name, typeexpr.TypeString(v.kind)))
			continue
		}
		if values[name] = value; v.sensitive {
			values[name] = value.Mark(sensitive{})
		}
	}
	return cty.ObjectVal(values)
}

func (l *loader) declare(block *hcl.Block) *variable {
	b := l.open(block, nil, "default type description sensitive")
	v := &variable{place: b.place, kind: cty.DynamicPseudoType, sensitive: b.bool("sensitive", false)}
	b.string("description", "")
	if a, ok := b.place.attributes["type"]; ok {
		kind, defaults, diagnostics := typeexpr.TypeConstraintWithDefaults(a.Expr)
		if l.add(diagnostics) {
			v.kind, v.defaults = kind, defaults
		}
	}
	if a, ok := b.place.attributes["default"]; ok {
		v.fallback = l.constant(a.Expr)
		v.value = v.fallback
	}
	return v
}

func (l *loader) constant(expression hcl.Expression) cty.Value {
	value, diagnostics := l.valueOf(expression, nil)
	if !l.add(diagnostics) {
		return cty.DynamicVal
	}
	return l.hold(value, expression.Range())
}

func (l *loader) assign(declared map[string]*variable, inputs Inputs) {
	find := func(name string, where *hcl.Range) *variable {
		if declared[name] == nil {
			l.fail(where, "Undeclared variable", fmt.Sprintf("A value was given for %q, but the job has no such variable block.%s",
				name, text.Suggest(name, slices.Sorted(maps.Keys(declared)))))
			return &variable{kind: cty.String}
		}
		return declared[name]
	}
	for _, entry := range inputs.Environment {
		key, raw, _ := strings.Cut(entry, "=")
		if name, ok := strings.CutPrefix(key, "FOGSVD_VAR_"); ok && declared[name] != nil {
			declared[name].value = l.fromText(declared[name], name, raw)
		}
	}
	for _, path := range inputs.VarFiles {
		file := l.parse(path)
		delete(l.files, path) // its lines may hold secrets, so errors do not quote them
		if file == nil {
			continue
		}
		attributes, diagnostics := file.Body.JustAttributes()
		l.add(diagnostics)
		for _, name := range slices.Sorted(maps.Keys(attributes)) {
			find(name, attributes[name].NameRange.Ptr()).value = l.constant(attributes[name].Expr)
		}
	}
	for _, pair := range inputs.Vars {
		name, raw, ok := strings.Cut(pair, "=")
		if !ok {
			l.fail(nil, "Invalid --var", "Write it as --var name=value.")
			continue
		}
		v := find(name, nil)
		v.value = l.fromText(v, name, raw)
	}
}

// fromText reads a value from the command line or the environment. A variable
// with no type takes its cue from its default.
func (l *loader) fromText(v *variable, name, raw string) cty.Value {
	kind := v.kind
	if kind == cty.DynamicPseudoType && v.fallback != cty.NilVal {
		kind = v.fallback.Type()
	}
	if kind == cty.DynamicPseudoType || kind.IsPrimitiveType() {
		if value, err := convert.Convert(cty.StringVal(raw), kind); err == nil {
			return value
		}
		return cty.StringVal(raw)
	}
	if !l.shallow([]byte(raw), "the value of "+name) {
		return cty.DynamicVal
	}
	expression, diagnostics := hclsyntax.ParseExpression([]byte(raw), "the value of "+name, hcl.InitialPos)
	if !l.add(diagnostics) {
		return cty.DynamicVal
	}
	l.bound(expression)
	return l.constant(expression)
}

// locals adds the object "local" to scope, working each value out after those
// that it refers to.
func (l *loader) locals(blocks hcl.Blocks, scope *hcl.EvalContext) {
	all, values, begun := hcl.Attributes{}, map[string]cty.Value{}, map[string]bool{}
	for _, block := range blocks {
		attributes, diagnostics := block.Body.JustAttributes()
		l.add(diagnostics)
		for _, name := range slices.Sorted(maps.Keys(attributes)) {
			if earlier, ok := all[name]; ok {
				l.fail(attributes[name].Range.Ptr(), "Duplicate local", fmt.Sprintf("It is defined at %s already. Remove one.", earlier.Range))
			}
			all[name], values[name] = attributes[name], cty.DynamicVal
		}
	}
	var evaluate func(name string)
	evaluate = func(name string) {
		if unfinished, ok := begun[name]; ok || all[name] == nil {
			if unfinished {
				l.fail(all[name].Range.Ptr(), "Local refers to itself", "Its value depends on itself, perhaps through other locals. Break the cycle.")
			}
			return
		}
		begun[name] = true
		for _, reference := range all[name].Expr.Variables() {
			if len(reference) > 1 && reference.RootName() == "local" {
				if step, ok := reference[1].(hcl.TraverseAttr); ok {
					evaluate(step.Name)
				}
			}
		}
		scope.Variables["local"] = cty.ObjectVal(values)
		values[name] = l.hold(l.evaluate(all[name].Expr, scope), all[name].Expr.Range())
		begun[name] = false
	}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		evaluate(name)
	}
	scope.Variables["local"] = cty.ObjectVal(values)
}

// evaluate returns an unknown value after an error.
func (l *loader) evaluate(expression hcl.Expression, scope *hcl.EvalContext) cty.Value {
	if l.left.overdrawn {
		return cty.DynamicVal
	}
	secret := false
	for _, reference := range expression.Variables() {
		value, _ := reference.TraverseAbs(scope)
		secret = secret || value.ContainsMarked()
		if !l.declared(reference, scope) {
			return cty.DynamicVal
		}
	}
	value, diagnostics := l.valueOf(expression, scope)
	for _, d := range diagnostics {
		if secret { // functions quote their arguments when they fail
			d.Detail, d.EvalContext = "The details are withheld, since the expression uses a sensitive value.", nil
		}
	}
	if !l.add(diagnostics) {
		return cty.DynamicVal
	}
	return value
}

func (l *loader) declared(reference hcl.Traversal, scope *hcl.EvalContext) bool {
	root := reference.RootName()
	if len(reference) < 2 || root != "var" && root != "local" {
		return true
	}
	object, _ := reference[:1].TraverseAbs(scope)
	step, ok := reference[1].(hcl.TraverseAttr)
	if !ok || !object.Type().IsObjectType() || object.Type().HasAttribute(step.Name) {
		return true
	}
	l.fail(reference.SourceRange().Ptr(), "Reference to something undeclared", fmt.Sprintf("Nothing declares %s.%s.%s",
		root, step.Name, text.Suggest(step.Name, slices.Sorted(maps.Keys(object.Type().AttributeTypes())))))
	return false
}
