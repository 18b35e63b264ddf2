package spec

import (
	"maps"
	"slices"

	"github.com/zclconf/go-cty/cty"
)

// valueBytes is what any value counts for, besides its text. It is about what a number takes in memory.
const valueBytes = 100

// sizeOf counts a value as if nothing in it were shared, since that is what a walk over it costs. It stops soon after most.
func sizeOf(value cty.Value, most int64) int64 {
	value, _ = value.Unmark()
	size := int64(valueBytes)
	switch kind := value.Type(); {
	case !value.IsKnown() || value.IsNull():
		return sizeOfType(kind, most)
	case kind == cty.String:
		size += int64(len(value.AsString()))
	case kind == cty.Number:
		// Writing out a number takes time by the square of its digits.
		words := int64(value.AsBigFloat().MantExp(nil) / 32)
		size += words * words
	case kind.IsCollectionType() && value.LengthInt() == 0:
		return sizeOfType(kind, most)
	case value.CanIterateElements():
		for next := value.ElementIterator(); size <= most && next.Next(); {
			key, element := next.Element()
			if kind.IsMapType() || kind.IsObjectType() {
				size += int64(len(key.AsString()))
			}
			size += sizeOf(element, most-size)
		}
	}
	return size
}

// sizeOfType is for a null or an empty list, whose type can be doubled as a value can.
func sizeOfType(kind cty.Type, most int64) int64 {
	var inner []cty.Type
	switch {
	case kind.IsCollectionType():
		inner = []cty.Type{kind.ElementType()}
	case kind.IsTupleType():
		inner = kind.TupleElementTypes()
	case kind.IsObjectType():
		inner = slices.Collect(maps.Values(kind.AttributeTypes()))
	}
	size := int64(valueBytes)
	for i := 0; i < len(inner) && size <= most; i++ {
		size += sizeOfType(inner[i], most-size)
	}
	return size
}

// members counts those of a tuple or an object, which each have a type of their own.
func members(kind cty.Type) int64 {
	switch {
	case kind.IsTupleType():
		return int64(kind.Length())
	case kind.IsObjectType():
		return int64(len(kind.AttributeTypes()))
	}
	return 0
}

// elements is 0 for what is no collection.
func elements(value cty.Value) int {
	if value, _ = value.Unmark(); value.IsKnown() && !value.IsNull() && value.CanIterateElements() {
		return value.LengthInt()
	}
	return 0
}
