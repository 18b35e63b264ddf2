package spec

import (
	"errors"
	"fmt"
	"slices"

	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/convert"
	"github.com/zclconf/go-cty/cty/function"
	"github.com/zclconf/go-cty/cty/function/stdlib"
)

// These are the functions in which Terraform departs from cty, or that cty lacks.

var replaceFunc = define(cty.String, func(args []cty.Value) (cty.Value, error) {
	if pattern, ok := slashed(args[1].AsString()); ok {
		return stdlib.RegexReplace(args[0], cty.StringVal(pattern), args[2])
	}
	return stdlib.Replace(args[0], args[1], args[2])
}, nil, cty.String, cty.String, cty.String)

// slashed returns the regular expression in "/a+/".
func slashed(s string) (pattern string, ok bool) {
	if len(s) < 2 || s[0] != '/' || s[len(s)-1] != '/' {
		return "", false
	}
	return s[1 : len(s)-1], true
}

var nullable = &function.Parameter{Name: "value", Type: cty.DynamicPseudoType, AllowNull: true, AllowDynamicType: true}

var coalesceFunc = function.New(&function.Spec{
	VarParam: nullable,
	Type:     stdlib.CoalesceFunc.ReturnTypeForValues,
	Impl: func(args []cty.Value, kind cty.Type) (cty.Value, error) {
		for _, arg := range args {
			if value, err := convert.Convert(arg, kind); err != nil || !value.IsNull() && !value.RawEquals(cty.StringVal("")) {
				return value, err
			}
		}
		return cty.NilVal, errors.New("all of its arguments are null or empty")
	},
})

var lookupFunc = define(cty.DynamicPseudoType, func(args []cty.Value) (cty.Value, error) {
	from, key := args[0], args[1].AsString()
	if !from.Type().IsMapType() && !from.Type().IsObjectType() || len(args) > 3 {
		return cty.NilVal, errors.New("it takes a map, a key, and perhaps a default")
	}
	if value, ok := from.AsValueMap()[key]; ok {
		return value, nil
	}
	switch {
	case len(args) == 2:
		return cty.NilVal, fmt.Errorf("there is no key %q, and no default", key)
	case from.Type().IsMapType():
		return convert.Convert(args[2], from.Type().ElementType())
	}
	return args[2], nil
}, nullable, cty.DynamicPseudoType, cty.String)

// truthFunc returns decisive if any element is that. Null counts as false.
func truthFunc(decisive bool) function.Function {
	return define(cty.Bool, func(args []cty.Value) (cty.Value, error) {
		for _, value := range args[0].AsValueSlice() {
			if !value.IsKnown() {
				return cty.UnknownVal(cty.Bool), nil
			} else if value.RawEquals(cty.True) == decisive {
				return cty.BoolVal(decisive), nil
			}
		}
		return cty.BoolVal(!decisive), nil
	}, nil, cty.List(cty.Bool))
}

var indexFunc = define(cty.Number, func(args []cty.Value) (cty.Value, error) {
	if kind := args[0].Type(); kind.IsListType() || kind.IsTupleType() {
		if i := slices.IndexFunc(args[0].AsValueSlice(), func(value cty.Value) bool { return value.Equals(args[1]).RawEquals(cty.True) }); i >= 0 {
			return cty.NumberIntVal(int64(i)), nil
		}
	}
	return cty.NilVal, errors.New("it takes a list, and a value that is in it")
}, nil, cty.DynamicPseudoType, cty.DynamicPseudoType)

var oneFunc = define(cty.DynamicPseudoType, func(args []cty.Value) (cty.Value, error) {
	if kind := args[0].Type(); !kind.IsListType() && !kind.IsTupleType() && !kind.IsSetType() || args[0].LengthInt() > 1 {
		return cty.NilVal, errors.New("it takes a list or a set of one element, or of none")
	}
	return append(args[0].AsValueSlice(), cty.NullVal(cty.DynamicPseudoType))[0], nil
}, nil, cty.DynamicPseudoType)
