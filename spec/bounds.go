package spec

import (
	"fmt"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// HCL sets no bounds: three nested loops can run for days, and 34 lines that each double a value can fill any memory.
// So every part of which an expression builds its value is measured, before the value is built.

// budget is what the expressions of one job or policy have left.
type budget struct {
	// steps are those of for loops.
	steps int
	// room is in bytes. Variables and locals keep theirs, and a part keeps its own until its expression has a value.
	room int64
	// work is in bytes too, and never comes back.
	work int64
	// overdrawn makes every part unknown from then on, which ends all work.
	overdrawn bool
}

func newBudget() budget {
	return budget{steps: limits.LoopSteps, room: limits.ExpressionBytes, work: limits.ExpressionWork}
}

// overdraw reports straight to the loader, where try() cannot swallow the problem.
func (l *loader) overdraw(where hcl.Range, summary, detail string) {
	if !l.left.overdrawn {
		l.left.overdrawn = true
		l.fail(&where, summary, detail)
	}
}

// hold takes a value's size from the budget. It returns an unknown value if there is not enough.
func (l *loader) hold(value cty.Value, where hcl.Range) cty.Value {
	size := sizeOf(value, l.left.room)
	l.left.room -= size
	l.left.work -= size + valueBytes
	if l.left.room < 0 {
		l.overdraw(where, "Value is too large", fmt.Sprintf(
			"With the variables and locals, it would take more than %s. Build shorter lists and strings.", text.Bytes(limits.ExpressionBytes)))
	}
	if l.left.work < 0 {
		l.overdraw(where, "Expressions are too much work", fmt.Sprintf(
			"They handle more than %s of values in all. Move what a loop or each node repeats into a local.", text.Bytes(limits.ExpressionWork)))
	}
	if l.left.overdrawn {
		return cty.DynamicVal
	}
	return value
}

// bound makes the parts of all expressions below root draw on the budget.
func (l *loader) bound(root hclsyntax.Node) {
	_ = hclsyntax.VisitAll(root, func(node hclsyntax.Node) hcl.Diagnostics {
		switch e := node.(type) {
		case *hclsyntax.ForExpr:
			e.CollExpr = l.part(e.CollExpr, l.countSteps)
			l.measure(&e.KeyExpr, &e.ValExpr, &e.CondExpr)
		case *hclsyntax.FunctionCallExpr:
			for i := range e.Args {
				e.Args[i] = l.part(e.Args[i], nil)
			}
		case *hclsyntax.TupleConsExpr:
			for i := range e.Exprs {
				l.measure(&e.Exprs[i])
			}
		case *hclsyntax.ObjectConsExpr:
			for i := range e.Items {
				l.measure(&e.Items[i].KeyExpr, &e.Items[i].ValueExpr)
			}
		case *hclsyntax.TemplateExpr:
			for i := range e.Parts {
				// HCL knows a plain string by the type of its one part.
				if !e.IsStringLiteral() {
					l.measure(&e.Parts[i])
				}
			}
		case *hclsyntax.BinaryOpExpr:
			l.measure(&e.LHS, &e.RHS)
		case *hclsyntax.IndexExpr:
			l.measure(&e.Key)
		case *hclsyntax.SplatExpr:
			l.measure(&e.Source)
		case *hclsyntax.ConditionalExpr:
			l.measureBranches(e)
		}
		return nil
	})
}

func (l *loader) measure(places ...*hclsyntax.Expression) {
	for _, place := range places {
		if *place != nil {
			*place = l.part(*place, nil)
		}
	}
}

func (l *loader) countSteps(collection cty.Value, where hcl.Range) {
	l.left.steps -= elements(collection)
	if l.left.steps < 0 {
		l.overdraw(where, "Loops are too long", fmt.Sprintf(
			"The job's for loops take more than %s steps. Shorten them, or move one that each node repeats into a local.", text.Number(limits.LoopSteps)))
	}
}

// measureBranches also charges for finding one type for both, where cty compares each pair of their elements.
func (l *loader) measureBranches(e *hclsyntax.ConditionalExpr) {
	var first cty.Type
	e.TrueResult = l.part(e.TrueResult, func(value cty.Value, _ hcl.Range) { first = value.Type() })
	e.FalseResult = l.part(e.FalseResult, func(value cty.Value, _ hcl.Range) {
		one, other := members(first), members(value.Type())
		if one != other && first != cty.DynamicPseudoType && value.Type() != cty.DynamicPseudoType {
			l.left.work -= (one + other) * (one + other) / 2
		}
	})
}

// part is an expression within another. The parentheses let HCL's walks reach it.
type part struct {
	*hclsyntax.ParenthesesExpr
	loader *loader
	// charge, if it is not nil, draws on the budget for what is about to be done with the value.
	charge func(cty.Value, hcl.Range)
}

func (l *loader) part(inner hclsyntax.Expression, charge func(cty.Value, hcl.Range)) part {
	return part{&hclsyntax.ParenthesesExpr{Expression: inner, SrcRange: inner.Range()}, l, charge}
}

// UnwrapExpression lets HCL read a type, such as list(string), which it does not evaluate.
func (p part) UnwrapExpression() hcl.Expression { return p.Expression }

func (p part) Value(scope *hcl.EvalContext) (cty.Value, hcl.Diagnostics) {
	l := p.loader
	if l.left.overdrawn {
		return cty.DynamicVal, nil
	}
	value, diagnostics := l.valueOf(p.Expression, scope)
	if p.charge != nil {
		p.charge(value, p.SrcRange)
	}
	return l.hold(value, p.SrcRange), diagnostics
}

// valueOf gives back the room that the expression's parts have taken.
func (l *loader) valueOf(expression hcl.Expression, scope *hcl.EvalContext) (cty.Value, hcl.Diagnostics) {
	room := l.left.room
	value, diagnostics := expression.Value(scope)
	l.left.room = room
	return value, diagnostics
}
