package spec

import (
	"errors"
	"math/big"
	"net/netip"

	"github.com/zclconf/go-cty/cty"
)

// within returns the address that is number·2^shift into a prefix. A negative number counts from its end.
func within(prefix netip.Prefix, number cty.Value, shift int) (netip.Addr, bool) {
	n, accuracy := number.AsBigFloat().Int64()
	offset, size := big.NewInt(n), new(big.Int).Lsh(big.NewInt(1), uint(prefix.Addr().BitLen()-prefix.Bits()))
	if f := number.AsBigFloat(); accuracy != big.Exact && f.MantExp(nil) <= 128 && !f.IsInf() {
		offset, accuracy = f.Int(nil)
	}
	if offset.Lsh(offset, uint(shift)); offset.Sign() < 0 {
		offset.Add(offset, size)
	}
	if accuracy != big.Exact || !number.AsBigFloat().IsInt() || offset.Sign() < 0 || offset.Cmp(size) >= 0 {
		return netip.Addr{}, false
	}
	base := prefix.Masked().Addr().AsSlice()
	return netip.AddrFromSlice(offset.Add(offset, new(big.Int).SetBytes(base)).FillBytes(base))
}

var errPrefix = errors.New(`it takes a prefix such as "192.0.2.0/24"`)

var cidrHostFunc = define(cty.String, func(args []cty.Value) (cty.Value, error) {
	prefix, err := netip.ParsePrefix(args[0].AsString())
	if err != nil {
		return cty.NilVal, errPrefix
	}
	address, ok := within(prefix, args[1], 0)
	if !ok {
		return cty.NilVal, errors.New("the prefix has no host of that number")
	}
	return cty.StringVal(address.String()), nil
}, nil, cty.String, cty.Number)

var cidrSubnetFunc = define(cty.String, func(args []cty.Value) (cty.Value, error) {
	prefix, err := netip.ParsePrefix(args[0].AsString())
	if err != nil {
		return cty.NilVal, errPrefix
	}
	more, _ := args[1].AsBigFloat().Int64()
	if !args[1].AsBigFloat().IsInt() || more < 0 || more > int64(prefix.Addr().BitLen()-prefix.Bits()) {
		return cty.NilVal, errors.New("the prefix cannot be extended by that many bits")
	}
	bits := prefix.Bits() + int(more)
	address, ok := within(prefix, args[2], prefix.Addr().BitLen()-bits)
	if !ok || args[2].AsBigFloat().Sign() < 0 {
		return cty.NilVal, errors.New("the prefix has no subnet of that number")
	}
	return cty.StringVal(netip.PrefixFrom(address, bits).String()), nil
}, nil, cty.String, cty.Number, cty.Number)
