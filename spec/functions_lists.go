package spec

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/convert"
	"github.com/zclconf/go-cty/cty/function"

	"github.com/fogsvd/fogsvd/internal/base/limits"
)

// These stand in where cty takes time by the square of a list's length.

// conform is [convert.Convert]. To make a list, a set or a map of what brackets or a for loop give, cty compares the types of each pair
// of elements. Here only the types that differ are compared.
func conform(value cty.Value, kind cty.Type) (cty.Value, error) {
	const few = 64
	plain, marks := value.Unmark()
	from := plain.Type()
	if kind.IsSetType() && (from.IsTupleType() || from.IsListType()) && elements(plain) > limits.AlikeInSet && crowded(plain) {
		return cty.NilVal, fmt.Errorf("more than %d of its numbers agree in their first ten digits, which makes a set too slow; use strings", limits.AlikeInSet)
	}
	fits := from.IsTupleType() && (kind.IsListType() || kind.IsSetType()) || from.IsObjectType() && kind.IsMapType()
	if !fits || elements(plain) <= few {
		return convert.Convert(value, kind)
	}
	values := plain.AsValueSlice()
	if err := conformAll(values, kind.ElementType()); err != nil {
		return cty.NilVal, err
	}
	var types []cty.Type
	for _, element := range values {
		if len(types) <= few && !slices.ContainsFunc(types, element.Type().Equals) {
			types = append(types, element.Type())
		}
	}
	common, _ := convert.UnifyUnsafe(types)
	if common == cty.NilType || conformAll(values, common) != nil || !cty.CanListVal(values) {
		return cty.NilVal, errors.New("all of its elements must have the same type")
	}
	if !kind.IsMapType() {
		return convert.Convert(cty.ListVal(values).WithMarks(marks), kind)
	}
	byKey := map[string]cty.Value{}
	for i, key := range slices.Sorted(maps.Keys(from.AttributeTypes())) {
		byKey[key] = values[i]
	}
	return cty.MapVal(byKey).WithMarks(marks), nil
}

// crowded reports whether too many different elements share one hash, which has only ten digits of a number.
func crowded(list cty.Value) bool {
	list, _ = list.UnmarkDeep()
	if !list.IsWhollyKnown() {
		return false
	}
	seen, alike := map[string]bool{}, map[int]int{}
	for _, value := range list.Elements() {
		key := string(appendKey(nil, value))
		if seen[key] {
			continue
		}
		seen[key] = true
		hash := value.Hash()
		alike[hash]++
		if alike[hash] > limits.AlikeInSet {
			return true
		}
	}
	return false
}

func conformAll(values []cty.Value, kind cty.Type) (err error) {
	for i := 0; i < len(values) && err == nil; i++ {
		values[i], err = conform(values[i], kind)
	}
	return err
}

// conforming has f's lists and sets converted by [conform]. HCL would convert them before it calls f.
func conforming(f function.Function) function.Function {
	params, rest := f.Params(), f.VarParam()
	anything := function.Parameter{Type: cty.DynamicPseudoType, AllowNull: true, AllowDynamicType: true, AllowMarked: true}
	spec := &function.Spec{Type: function.StaticReturnType(cty.DynamicPseudoType)}
	collects := false
	for _, param := range params {
		anything.Name = param.Name
		spec.Params = append(spec.Params, anything)
		collects = collects || param.Type.IsCollectionType()
	}
	if rest != nil {
		anything.Name = rest.Name
		spec.VarParam = &anything
		collects = collects || rest.Type.IsCollectionType()
		params = append(params, *rest)
	}
	if !collects {
		return f
	}
	spec.Impl = func(args []cty.Value, _ cty.Type) (cty.Value, error) {
		converted := make([]cty.Value, len(args))
		for i, arg := range args {
			value, err := conform(arg, params[min(i, len(params)-1)].Type)
			if err != nil {
				return cty.NilVal, function.NewArgError(i, err)
			}
			converted[i] = value
		}
		return f.Call(converted)
	}
	return function.New(spec)
}

// toFunc is tolist, toset or tomap.
func toFunc(kind cty.Type) function.Function {
	return function.New(&function.Spec{
		Params: []function.Parameter{{Name: "v", Type: kind, AllowNull: true, AllowDynamicType: true}},
		Type:   func(args []cty.Value) (cty.Type, error) { return args[0].Type(), nil },
		Impl:   func(args []cty.Value, _ cty.Type) (cty.Value, error) { return args[0], nil },
	})
}

var distinctFunc = define(cty.DynamicPseudoType, func(args []cty.Value) (cty.Value, error) {
	if !args[0].IsWhollyKnown() || args[0].LengthInt() == 0 {
		return args[0], nil
	}
	var kept []cty.Value
	seen := map[string]bool{}
	for _, value := range args[0].AsValueSlice() {
		key := string(appendKey(nil, value))
		if !seen[key] {
			seen[key] = true
			kept = append(kept, value)
		}
	}
	return cty.ListVal(kept), nil
}, nil, cty.List(cty.DynamicPseudoType))

// appendKey gives two values of one type the same key if they are equal. cty's own hash has only ten digits of a number.
func appendKey(key []byte, value cty.Value) []byte {
	switch kind := value.Type(); {
	case value.IsNull():
		return append(key, "null"...)
	case kind == cty.String:
		return strconv.AppendQuote(key, value.AsString())
	case kind == cty.Bool:
		return strconv.AppendBool(key, value.True())
	case kind == cty.Number:
		number := value.AsBigFloat()
		if whole, _ := number.Int(nil); number.IsInt() {
			return whole.Append(key, 10)
		}
		return number.Append(key, 'f', -1)
	}
	key = append(key, '[')
	for name, element := range value.Elements() {
		if value.Type().IsMapType() {
			key = appendKey(key, name)
		}
		key = append(appendKey(key, element), ',')
	}
	return append(key, ']')
}
