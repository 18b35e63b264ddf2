package terms

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Canonical returns the one encoding of a message: a line "path = value" for each
// field that is set, in the order of the fields' numbers. So a field that a later
// release adds changes nothing until it is used. Protobuf's own bytes would not
// do, since they may differ from one library to the next.
func Canonical(message proto.Message) []byte { return appendMessage(nil, "", message.ProtoReflect()) }

func appendMessage(out []byte, path string, message protoreflect.Message) []byte {
	var fields []protoreflect.FieldDescriptor
	for field := range message.Range {
		fields = append(fields, field)
	}
	slices.SortFunc(fields, func(a, b protoreflect.FieldDescriptor) int { return cmp.Compare(a.Number(), b.Number()) })
	for _, field := range fields {
		name, value := path+string(field.Name()), message.Get(field)
		if !field.IsList() {
			out = appendValue(out, name, field.Kind(), value)
			continue
		}
		for i := range value.List().Len() {
			out = appendValue(out, name+"["+strconv.Itoa(i)+"]", field.Kind(), value.List().Get(i))
		}
	}
	return out
}

func appendValue(out []byte, path string, kind protoreflect.Kind, value protoreflect.Value) []byte {
	out = append(append(out, path...), " = "...)
	switch kind {
	case protoreflect.MessageKind:
		return appendMessage(append(out, "{}\n"...), path+".", value.Message())
	case protoreflect.StringKind:
		out = strconv.AppendQuoteToASCII(out, value.String())
	case protoreflect.BytesKind:
		out = hex.AppendEncode(out, value.Bytes())
	case protoreflect.DoubleKind:
		out = strconv.AppendFloat(out, value.Float(), 'x', -1, 64)
	case protoreflect.BoolKind:
		out = strconv.AppendBool(out, value.Bool())
	default:
		out = strconv.AppendInt(out, value.Int(), 10)
	}
	return append(out, '\n')
}

// CheckFields refuses a message with a field that this release does not have, at any depth.
func CheckFields(message proto.Message) error {
	return protorange.Range(message.ProtoReflect(), func(values protopath.Values) error {
		inner, ok := values.Index(-1).Value.Interface().(protoreflect.Message)
		if !ok || len(inner.GetUnknown()) == 0 {
			return nil
		}
		number, _, _ := protowire.ConsumeTag(inner.GetUnknown())
		return UnknownError(fmt.Sprintf("setting number %d of %s", number, inner.Descriptor().Name()))
	})
}
