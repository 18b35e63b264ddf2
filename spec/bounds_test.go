package spec

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/function"
	"github.com/zclconf/go-cty/cty/function/stdlib"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// doubled applies a step 34 times in one expression, as a policy would have to. The step calls the last value x.
func doubled(seed, step string) string {
	for range 34 {
		seed = fmt.Sprintf("[for x in [%s] : %s][0]", seed, step)
	}
	return seed
}

// evaluateWithin has a small budget, so that reaching it is quick.
func evaluateWithin(t *testing.T, source string) error {
	t.Helper()
	expression, diagnostics := hclsyntax.ParseExpression([]byte(source), "job.hcl", hcl.InitialPos)
	if diagnostics.HasErrors() {
		t.Fatal(diagnostics)
	}
	l := newLoader()
	l.left.room = 200_000
	l.left.work = 4_000_000
	l.bound(expression)
	l.evaluate(expression, &hcl.EvalContext{Functions: functions(t.TempDir())})
	return l.err()
}

func TestNoExpressionGrowsWithoutBound(t *testing.T) {
	testenv.Arithmetic(t)
	const large, work, result = "Value is too large", "too much work", "its result would take more than 250 MB"
	const page = `format("%30000s", "")`
	for source, want := range map[string]string{
		doubled(`[1]`, `concat(x, x)`):                                      large,
		doubled(`[1]`, `flatten([x, x])`):                                   large,
		doubled(`[1]`, `[x, x]`):                                            large,
		doubled(`[1]`, `{ a = x, b = x }`):                                  large,
		doubled(`[1]`, `[for i in [1, 2] : x]`):                             large,
		doubled(`[1]`, `{ for i in [1, 2] : "k" => x... }`):                 large,
		doubled(`[1]`, `setproduct([x], [1, 2])`):                           large,
		doubled(`[1]`, `false ? [x, x] : null`):                             large,
		doubled(`[1]`, `try(concat(x, x), [])`):                             large,
		doubled(`"a"`, `"${x}${x}"`):                                        large,
		doubled(`"a"`, `"%{for i in [1, 2]}${x}%{endfor}"`):                 large,
		doubled(`"a"`, `format("%[1]s%[1]s", x)`):                           large,
		doubled(`"a"`, `join(x, ["", "", ""])`):                             large,
		doubled(`"a"`, `replace(x, "a", "aa")`):                             large,
		doubled(`"a"`, `jsonencode(x)`):                                     large,
		doubled(`10`, `x * x`):                                              large,
		`"n${1e99999999}"`:                                                  large,
		`[for i in range(100) : range(100)]`:                                large,
		`[for x in [range(500)] : [for i in x : length(x)]]`:                work,
		strings.Repeat("try(", 60) + "1" + strings.Repeat(")", 60):          work,
		`toset(range(1e15, 1e15 + 1001))`:                                   "use strings",
		`format("%999999999999s", "")`:                                      result,
		`format("%.999999999999f", 1)`:                                      result,
		`format("%d", "1e99999999")`:                                        result,
		`format(replace(` + page + `, " ", "%[1]s"), ` + page + `)`:         result,
		`formatlist("%9999999d", range(100))`:                               result,
		`indent(1e12, "a\nb")`:                                              result,
		`replace(` + page + `, " ", ` + page + `)`:                          result,
		`replace(` + page + `, "/ /", ` + page + `)`:                        result,
		`replace(` + page + `, "/.*/", replace(` + page + `, " ", "$0"))`:   result,
		`regexall(replace(format("%999s", ""), " ", "()"), ` + page + `)`:   result,
		`setproduct([` + page + `], range(300), range(300))`:                result,
		`join(format("%140000s", ""), split("", format("%500s", ""))) == 1`: large,
	} {
		err := evaluateWithin(t, source)
		if err == nil || !strings.Contains(strings.Join(strings.Fields(err.Error()), " "), want) {
			t.Errorf("%s gives %.300v, want %q", source[max(0, len(source)-70):], err, want)
		}
	}
}

func TestRoomComesBackOnceAValueIsBuilt(t *testing.T) {
	if err := evaluateWithin(t, `[for i in range(20) : length(range(1000))]`); err != nil {
		t.Error(err)
	}
}

func TestJobsPoliciesAndVariablesAreBounded(t *testing.T) {
	testenv.Arithmetic(t)
	// A long string reaches the real limit soon, and sharing it takes no memory.
	const seed = `format("%2000000s", "")`
	bomb := doubled(seed, "[x, x]")
	locals := "locals {\n  l0 = [" + seed + "]\n"
	for i := range 34 {
		locals += fmt.Sprintf("  l%d = concat(local.l%d, local.l%[2]d)\n", i+1, i)
	}
	_, inLocals := loadText(t, locals+"}\n"+jobWith(""), Inputs{})
	_, inSetting := loadText(t, jobWith("purpose = "+bomb), Inputs{})
	constant := doubled(`"`+strings.Repeat("a", 100_000)+`"`, "[x, x]")
	_, inVariable := loadText(t, `variable "v" { type = list(any) }`+"\n"+jobWith(""), Inputs{Vars: []string{"v=" + constant}})
	_, inPolicy := LoadPolicy(plain.Write(t, filepath.Join(t.TempDir(), "policy.hcl"), "budget {\n  epsilon = "+bomb+"\n}\n"))
	for place, err := range map[string]error{"locals": inLocals, "a setting": inSetting, "--var": inVariable, "a policy": inPolicy} {
		if err == nil || strings.Count(err.Error(), "Error:") != 1 || !strings.Contains(err.Error(), "Value is too large") {
			t.Errorf("in %s: %.500v", place, err)
		}
	}
}

func TestLongListsGiveWhatCtyGives(t *testing.T) {
	testenv.Arithmetic(t)
	theirs := map[string]function.Function{
		"distinct": stdlib.DistinctFunc, "sort": stdlib.SortFunc, "compact": stdlib.CompactFunc, "setunion": stdlib.SetUnionFunc,
		"tolist": stdlib.MakeToFunc(cty.List(cty.DynamicPseudoType)), "toset": stdlib.MakeToFunc(cty.Set(cty.DynamicPseudoType)),
		"tomap": stdlib.MakeToFunc(cty.Map(cty.DynamicPseudoType)),
	}
	ours := functions(t.TempDir())
	random := rand.New(rand.NewPCG(2, 2))
	for _, pool := range [][]string{
		{`"a"`, `"b"`, `""`, `"a,b"`}, {`1`, `1.0`, `0`, `-0`, `0.1`, `1 / 10`, `12345678901234`, `12345678901235`}, {`1`, `"1"`, `true`}, {`1`, `true`},
		{`"a"`, `null`, `"null"`}, {`null`}, {`["a", "b"]`, `["a,b"]`, `[]`}, {`{ a = 1 }`, `{ a = "1" }`, `{ b = 1 }`}, {`[1]`, `"a"`}, {`secret`, `"a"`},
	} {
		for _, length := range []int{0, 3, 70} {
			var list []string
			for range length {
				list = append(list, pool[random.IntN(len(pool))])
			}
			for name := range theirs {
				source := name + "([" + strings.Join(list, ", ") + "])"
				if name == "tomap" {
					source = "tomap({ for i, x in [" + strings.Join(list, ", ") + "] : i => x })"
				}
				expression, _ := hclsyntax.ParseExpression([]byte(source), "", hcl.InitialPos)
				variables := map[string]cty.Value{"secret": cty.StringVal("s").Mark(sensitive{})}
				got, gotProblems := expression.Value(&hcl.EvalContext{Functions: ours, Variables: variables})
				want, wantProblems := expression.Value(&hcl.EvalContext{Functions: theirs, Variables: variables})
				if gotProblems.HasErrors() != wantProblems.HasErrors() || !gotProblems.HasErrors() && !got.RawEquals(want) {
					t.Errorf("%s of %d from %s gives %.200s (%v), want %.200s (%v)", name, length, pool, got.GoString(), gotProblems, want.GoString(), wantProblems)
				}
			}
		}
	}
}

// Each comparison of two values allocates, so allocations show the order of the work without a clock.
func TestDistinctIsLinear(t *testing.T) {
	testenv.Arithmetic(t)
	distinct := functions(t.TempDir())["distinct"]
	allocations := func(length int) float64 {
		values := make([]cty.Value, length)
		for i := range values {
			values[i] = cty.NumberIntVal(1e15 + int64(i))
		}
		return testing.AllocsPerRun(1, func() {
			if kept, err := distinct.Call([]cty.Value{cty.TupleVal(values)}); err != nil || kept.LengthInt() != length {
				t.Fatalf("distinct of %d values fails: %v", length, err)
			}
		})
	}
	if short, long := allocations(500), allocations(2000); long > 5*short {
		t.Errorf("500 values take %.0f allocations, and 2,000 take %.0f", short, long)
	}
}
