package spec

import (
	"fmt"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// boundLoops makes every for loop count its steps, since HCL sets no bound, and
// three nested ones can run for days.
func (l *loader) boundLoops(body *hclsyntax.Body) {
	_ = hclsyntax.VisitAll(body, func(node hclsyntax.Node) hcl.Diagnostics {
		if loop, ok := node.(*hclsyntax.ForExpr); ok {
			loop.CollExpr = counted{&hclsyntax.ParenthesesExpr{Expression: loop.CollExpr, SrcRange: loop.CollExpr.Range()}, l}
		}
		return nil
	})
}

// counted is what a loop runs over. The parentheses let HCL's walks reach the
// expression inside.
type counted struct {
	*hclsyntax.ParenthesesExpr
	loader *loader
}

// Value is unknown once the steps are used up, which ends every loop. The problem
// goes straight to the loader, where try() cannot swallow it.
func (c counted) Value(scope *hcl.EvalContext) (cty.Value, hcl.Diagnostics) {
	l := c.loader
	if l.steps > limits.LoopSteps {
		return cty.DynamicVal, nil
	}
	value, diagnostics := c.ParenthesesExpr.Value(scope)
	if l.steps += elements(value); l.steps > limits.LoopSteps {
		l.fail(c.SrcRange.Ptr(), "Loops are too long", fmt.Sprintf(
			"The job's for loops take more than %s steps. Shorten them, or move one that each node repeats into a local.", text.Number(limits.LoopSteps)))
		return cty.DynamicVal, diagnostics
	}
	return value, diagnostics
}

// elements is 0 for what is no collection.
func elements(value cty.Value) int {
	if value, _ = value.Unmark(); value.IsKnown() && !value.IsNull() && value.CanIterateElements() {
		return value.LengthInt()
	}
	return 0
}
