package spec

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/convert"
	"github.com/zclconf/go-cty/cty/function"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// growth has the functions whose result can be many times their arguments. For each, it foretells about how many bytes that takes.
// The results of the others are measured once they are built.
var growth = map[string]func(args []cty.Value) float64{
	"format":     func(args []cty.Value) float64 { return formatted(args, false) },
	"formatlist": func(args []cty.Value) float64 { return formatted(args, true) },
	"join": func(args []cty.Value) (size float64) {
		for _, list := range args[1:] {
			size += float64(elements(list)) * float64(len(textOf(args[0])))
		}
		return size
	},
	"indent": func(args []cty.Value) float64 {
		spaces, _ := args[0].AsBigFloat().Float64()
		return spaces * (1 + occurrences(args[1], "\n"))
	},
	"replace": func(args []cty.Value) float64 {
		whole, with := textOf(args[0]), textOf(args[2])
		found := occurrences(args[0], textOf(args[1]))
		pattern, isPattern := slashed(textOf(args[1]))
		if !isPattern {
			return found * float64(len(with))
		}
		// Each $1 stands for no more than its match.
		return matches(pattern, whole)*float64(len(with)) + occurrences(args[2], "$")*float64(len(whole))
	},
	"regex": func(args []cty.Value) float64 { return occurrences(args[0], "(") * float64(len(textOf(args[1]))) },
	"regexall": func(args []cty.Value) float64 {
		groups, whole := occurrences(args[0], "("), textOf(args[1])
		return matches(textOf(args[0]), whole)*(1+groups)*valueBytes + groups*float64(len(whole))
	},
	"split": func(args []cty.Value) float64 { return occurrences(args[1], textOf(args[0])) * valueBytes },
	"csvdecode": func(args []cty.Value) float64 {
		return (occurrences(args[0], ",") + occurrences(args[0], "\n")) * valueBytes
	},
	"jsondecode": func(args []cty.Value) float64 {
		return (occurrences(args[0], ",") + occurrences(args[0], "[") + occurrences(args[0], "{")) * valueBytes
	},
	"setproduct": func(args []cty.Value) float64 {
		tuples, each := 1.0, 0.0
		for _, arg := range args {
			tuples *= float64(elements(arg))
			each += float64(sizeOf(arg, limits.ExpressionBytes)) / float64(max(1, elements(arg)))
		}
		if tuples > limits.Nodes {
			return 0 // it refuses that many by itself
		}
		return tuples * each
	},
}

// bounded refuses to call f if its result would be too large.
func bounded(f function.Function, foretell func([]cty.Value) float64) function.Function {
	return function.New(&function.Spec{
		Params: f.Params(), VarParam: f.VarParam(),
		// Some functions do their work to find their type, which is asked first.
		Type: func(args []cty.Value) (cty.Type, error) {
			plain, _ := cty.TupleVal(args).UnmarkDeep()
			if !plain.IsWhollyKnown() {
				return cty.DynamicPseudoType, nil
			}
			if foretell(plain.AsValueSlice()) > limits.ExpressionBytes {
				return cty.NilType, fmt.Errorf("its result would take more than %s", text.Bytes(limits.ExpressionBytes))
			}
			return cty.DynamicPseudoType, nil
		},
		Impl: func(args []cty.Value, _ cty.Type) (cty.Value, error) {
			if !cty.TupleVal(args).IsWhollyKnown() {
				return cty.DynamicVal, nil
			}
			return f.Call(args)
		},
	})
}

// textOf is empty for what is no string.
func textOf(value cty.Value) string {
	if value.Type() != cty.String || value.IsNull() {
		return ""
	}
	return value.AsString()
}

func occurrences(value cty.Value, part string) float64 {
	return float64(strings.Count(textOf(value), part))
}

// matches counts them without keeping them. A pattern with a mistake has none, and its function says why.
func matches(pattern, whole string) (found float64) {
	compiled, err := regexp.Compile(pattern)
	if err != nil {
		return 0
	}
	compiled.ReplaceAllStringFunc(whole, func(string) string {
		found++
		return ""
	})
	return found
}

// verb finds the width, the precision and the number of the argument, as in %8.2[1]f.
var verb = text.Pattern(`%[-+# 0]*(\d*)(?:\.(\d*))?(?:\[(\d+)\])?(.)`)

// formatted foretells format, or formatlist, which takes each of a list's elements in turn.
func formatted(args []cty.Value, lists bool) float64 {
	rows := 1.0
	for _, arg := range args {
		if lists {
			rows = max(rows, float64(elements(arg)))
		}
	}
	format := textOf(args[0])
	size := rows * float64(len(format))
	next := 1
	for size <= limits.ExpressionBytes {
		found := verb().FindStringSubmatch(format)
		if found == nil {
			break
		}
		_, format, _ = strings.Cut(format, found[0])
		if found[4] == "%" {
			continue
		}
		width, _ := strconv.ParseFloat(found[1], 64)
		precision, _ := strconv.ParseFloat(found[2], 64)
		size += rows * (width + precision)
		if found[3] != "" {
			next, _ = strconv.Atoi(found[3])
		}
		if next > 0 && next < len(args) {
			size += printed(args[next], found[4], rows)
		}
		next++
	}
	return size
}

// printed is the size of one verb's argument in all rows.
func printed(arg cty.Value, letter string, rows float64) float64 {
	if arg.Type() == cty.String && !strings.ContainsAny(letter, "sqvt") {
		if number, err := convert.Convert(arg, cty.Number); err == nil {
			arg = number
		}
	}
	size := float64(sizeOf(arg, limits.ExpressionBytes) - valueBytes)
	if kind := arg.Type(); kind.IsListType() || kind.IsTupleType() || kind.IsSetType() {
		return size
	}
	return size * rows
}
