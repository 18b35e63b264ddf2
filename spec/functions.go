package spec

import (
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"github.com/bmatcuk/doublestar/v4"
	"github.com/hashicorp/hcl/v2/ext/tryfunc"
	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/function"
	"github.com/zclconf/go-cty/cty/function/stdlib"

	"github.com/fogsvd/fogsvd/internal/base/limits"
)

// functions has Terraform's names. file reads relative to dir.
func functions(dir string) map[string]function.Function {
	all := map[string]function.Function{
		"abs": stdlib.AbsoluteFunc, "ceil": stdlib.CeilFunc, "floor": stdlib.FloorFunc, "log": stdlib.LogFunc,
		"max": stdlib.MaxFunc, "min": stdlib.MinFunc, "pow": stdlib.PowFunc, "parseint": stdlib.ParseIntFunc,
		"signum": stdlib.SignumFunc,

		"chomp": stdlib.ChompFunc, "format": stdlib.FormatFunc, "formatlist": stdlib.FormatListFunc,
		"join": stdlib.JoinFunc, "lower": stdlib.LowerFunc, "regex": stdlib.RegexFunc, "regexall": stdlib.RegexAllFunc,
		"indent": stdlib.IndentFunc, "strrev": stdlib.ReverseFunc,
		"replace": replaceFunc, "split": stdlib.SplitFunc, "substr": stdlib.SubstrFunc, "title": stdlib.TitleFunc,
		"trim": stdlib.TrimFunc, "trimprefix": stdlib.TrimPrefixFunc, "trimspace": stdlib.TrimSpaceFunc,
		"trimsuffix": stdlib.TrimSuffixFunc, "upper": stdlib.UpperFunc,
		"startswith": textTest(strings.HasPrefix), "endswith": textTest(strings.HasSuffix), "strcontains": textTest(strings.Contains),

		"chunklist": stdlib.ChunklistFunc, "coalesce": coalesceFunc, "coalescelist": stdlib.CoalesceListFunc, "compact": stdlib.CompactFunc,
		"concat": stdlib.ConcatFunc, "contains": stdlib.ContainsFunc, "distinct": distinctFunc,
		"element": stdlib.ElementFunc, "flatten": stdlib.FlattenFunc, "keys": stdlib.KeysFunc, "lookup": lookupFunc,
		"merge": stdlib.MergeFunc, "reverse": stdlib.ReverseListFunc, "setintersection": stdlib.SetIntersectionFunc,
		"setproduct": setProductFunc, "setsubtract": stdlib.SetSubtractFunc, "setunion": stdlib.SetUnionFunc,
		"slice": stdlib.SliceFunc, "sort": stdlib.SortFunc, "values": stdlib.ValuesFunc, "zipmap": stdlib.ZipmapFunc,
		"length": lengthFunc, "range": rangeFunc, "sum": sumFunc, "alltrue": truthFunc(false), "anytrue": truthFunc(true), "index": indexFunc, "one": oneFunc,

		"tobool": stdlib.MakeToFunc(cty.Bool), "tonumber": stdlib.MakeToFunc(cty.Number), "tostring": stdlib.MakeToFunc(cty.String),
		"tolist": toFunc(cty.List(cty.DynamicPseudoType)), "tomap": toFunc(cty.Map(cty.DynamicPseudoType)),
		"toset": toFunc(cty.Set(cty.DynamicPseudoType)), "try": tryfunc.TryFunc, "can": tryfunc.CanFunc,
		"csvdecode": stdlib.CSVDecodeFunc, "jsondecode": stdlib.JSONDecodeFunc, "jsonencode": stdlib.JSONEncodeFunc,

		"cidrhost":   cidrHostFunc,
		"cidrsubnet": cidrSubnetFunc,
		"basename":   textFunc(func(path string) (string, error) { return filepath.Base(path), nil }),
		"dirname":    textFunc(func(path string) (string, error) { return filepath.Dir(path), nil }),
		"pathexpand": textFunc(func(path string) (string, error) { return expandHome(path), nil }),
		"fileset":    fileSetFunc(dir),
		"file": textFunc(func(path string) (string, error) {
			content, err := readSource((&Job{Dir: dir}).Resolve(path))
			if err == nil && !utf8.Valid(content) {
				err = fmt.Errorf("%s is not UTF-8", path)
			}
			return string(content), err
		}),
	}
	for name, f := range all {
		if foretell, grows := growth[name]; grows {
			f = bounded(f, foretell)
		}
		all[name] = conforming(f)
	}
	return all
}

// fileSetFunc lists the files below a folder that match a pattern, by their paths from there.
func fileSetFunc(dir string) function.Function {
	return define(cty.Set(cty.String), func(args []cty.Value) (cty.Value, error) {
		folder, pattern := (&Job{Dir: dir}).Resolve(args[0].AsString()), args[1].AsString()
		names, err := doublestar.Glob(os.DirFS(folder), path.Clean(pattern), doublestar.WithNoFollow())
		var values []cty.Value
		for _, name := range names {
			if info, err := os.Stat(filepath.Join(folder, name)); err == nil && info.Mode().IsRegular() {
				values = append(values, cty.StringVal(name))
			}
		}
		if values == nil {
			return cty.SetValEmpty(cty.String), err
		}
		return cty.SetVal(values), nil
	}, nil, cty.String, cty.String)
}

func define(result cty.Type, do func(args []cty.Value) (cty.Value, error), rest *function.Parameter, kinds ...cty.Type) function.Function {
	spec := &function.Spec{
		VarParam: rest,
		Type:     function.StaticReturnType(result),
		Impl:     func(args []cty.Value, _ cty.Type) (cty.Value, error) { return do(args) },
	}
	for _, kind := range kinds {
		spec.Params = append(spec.Params, function.Parameter{Name: "value", Type: kind})
	}
	return function.New(spec)
}

func textFunc(do func(string) (string, error)) function.Function {
	return define(cty.String, func(args []cty.Value) (cty.Value, error) {
		result, err := do(args[0].AsString())
		return cty.StringVal(result), err
	}, nil, cty.String)
}

func textTest(test func(s, part string) bool) function.Function {
	return define(cty.Bool, func(args []cty.Value) (cty.Value, error) {
		return cty.BoolVal(test(args[0].AsString(), args[1].AsString())), nil
	}, nil, cty.String, cty.String)
}

// Unlike cty's, this length takes strings and objects too.
var lengthFunc = define(cty.Number, func(args []cty.Value) (cty.Value, error) {
	if args[0].Type() == cty.String {
		return stdlib.Strlen(args[0])
	}
	if !args[0].CanIterateElements() {
		return cty.NilVal, errors.New("it takes a string or a collection")
	}
	return cty.NumberIntVal(int64(args[0].LengthInt())), nil
}, nil, cty.DynamicPseudoType)

var sumFunc = define(cty.Number, func(args []cty.Value) (cty.Value, error) {
	total := cty.Zero
	for _, value := range args[0].AsValueSlice() {
		if value.IsNull() {
			return cty.NilVal, errors.New("it cannot add null")
		}
		total = total.Add(value)
	}
	return total, nil
}, nil, cty.List(cty.Number))

// cty's range stops at 1,024 values, which is fewer than a job's columns.
var rangeFunc = define(cty.List(cty.Number), func(args []cty.Value) (cty.Value, error) {
	if len(args) == 1 {
		args = []cty.Value{cty.Zero, args[0]}
	}
	next, end := args[0], args[1]
	step := cty.NumberIntVal(int64(end.Subtract(next).AsBigFloat().Sign() | 1))
	if len(args) == 3 {
		step = args[2]
	}
	direction := step.AsBigFloat().Sign()
	if len(args) > 3 || direction == 0 {
		return cty.NilVal, errors.New("it takes a start, an end and a step that is not zero")
	}
	var values []cty.Value
	for ; end.AsBigFloat().Cmp(next.AsBigFloat()) == direction; next = next.Add(step) {
		if values = append(values, next); len(values) > limits.Nodes {
			return cty.NilVal, fmt.Errorf("it would make more than %d values", limits.Nodes)
		}
	}
	if values == nil {
		return cty.ListValEmpty(cty.Number), nil
	}
	return cty.ListVal(values), nil
}, &function.Parameter{Name: "value", Type: cty.Number}, cty.Number)

// cty's setproduct builds its result, however large.
var setProductFunc = function.New(&function.Spec{
	VarParam: stdlib.SetProductFunc.VarParam(),
	Type:     function.StaticReturnType(cty.DynamicPseudoType),
	Impl: func(args []cty.Value, _ cty.Type) (cty.Value, error) {
		size := 1.0
		for _, arg := range args {
			size *= float64(elements(arg))
		}
		if size > limits.Nodes {
			return cty.NilVal, fmt.Errorf("it would make more than %d values", limits.Nodes)
		}
		return stdlib.SetProductFunc.Call(args)
	},
})
