package spec

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
	ctyjson "github.com/zclconf/go-cty/cty/json"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

// The answers follow Terraform's documentation of each function.
func TestFunctionsAreTerraforms(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"a.csv", "b.txt", "logs/2026/c.csv"} {
		plain.Write(t, filepath.Join(dir, name), "caf\xe9")
	}
	const failure = "an error"
	for _, c := range [][2]string{
		{`replace("box-01.local", "/\\..*/", "")`, `"box-01"`},
		{`replace("pi-7", "/(\\w+)-(\\d)/", "$2$1")`, `"7pi"`},
		{`replace("a/b", "/", "-")`, `"a-b"`},
		{`replace("a", "/(/", "")`, failure},
		{`coalesce("", "b")`, `"b"`},
		{`coalesce(null, 0, 2)`, `0`},
		{`coalesce(1, "x")`, `"1"`},
		{`coalesce(["", "b"]...)`, `"b"`},
		{`coalesce("", null)`, failure},
		{`coalescelist([], ["c"])`, `["c"]`},
		{`lookup({a = "x"}, "a")`, `"x"`},
		{`lookup({a = "x"}, "absent", null) == null`, `true`},
		{`lookup(tomap({a = "x"}), "absent", null) == null`, `true`},
		{`lookup(tomap({a = "x"}), "absent", 5)`, `"5"`},
		{`lookup({a = "x"}, "absent")`, failure},
		{`cidrhost("10.0.0.0/24", -2)`, `"10.0.0.254"`},
		{`cidrhost("10.12.112.0/20", 268)`, `"10.12.113.12"`},
		{`cidrhost("fd00:1::/56", 34)`, `"fd00:1::22"`},
		{`cidrhost("10.0.0.0/24", 256)`, failure},
		{`cidrhost("10.0.0.0/24", -257)`, failure},
		{`cidrhost("10.0.0.0/24", 1.5)`, failure},
		{`cidrsubnet("172.16.0.0/12", 4, 2)`, `"172.18.0.0/16"`},
		{`cidrsubnet("10.1.2.0/24", 4, 16)`, failure},
		{`fileset(".", "**/*.csv")`, `["a.csv","logs/2026/c.csv"]`},
		{`fileset(".", "{a,b}.*")`, `["a.csv","b.txt"]`},
		{`file("a.csv")`, failure},
		{`[alltrue([]), alltrue(["true", true]), alltrue([true, null]), anytrue([]), anytrue([false, "true"])]`, `[true,true,false,false,true]`},
		{`[index(["a", "b"], "b"), one([7]), one([]) == null]`, `[1,7,true]`},
		{`one([1, 2])`, failure},
		{`[element(["a", "b", "c"], 3), element(["a", "b", "c"], -1)]`, `["a","c"]`},
		{`[length("👾🕹️"), length({a = 1}), sum(toset([1, 2.5]))]`, `[2,1,3.5]`},
		{`[range(3), range(4, 1), range(1, 2, 0.5)]`, `[[0,1,2],[4,3,2],[1,1.5]]`},
		{`[substr("hello world", -5, -1), title("box one"), strrev("ab"), indent(2, "a\nb"), chomp("a\r\n")]`, `["world","Box One","ba","a\n  b","a"]`},
		{`[split(",", ""), compact(["a", "", null]), sort(["10", "9"]), reverse([1, 2]), flatten([[1], [[2]]])]`, `[[""],["a"],["10","9"],[2,1],[1,2]]`},
		{`[format("%03d|%-3s|%.1f", 7, "a", 2.25), join("-", ["a"], ["b"]), formatlist("%s!", ["a"])]`, `["007|a  |2.2","a-b",["a!"]]`},
		{`[regex("(?P<n>\\d+)", "pi42"), regexall("\\d", "a1b2")]`, `[{"n":"42"},["1","2"]]`},
		{`[merge({a = 1}, null, {a = 2}), zipmap(["a"], [1]), chunklist([1, 2, 3], 2), setproduct(["a"], [1])]`, `[{"a":2},{"a":1},[[1,2],[3]],[["a",1]]]`},
		{`[parseint("FF", 16), log(16, 2), pow(3, 2), signum(-3), ceil(-1.5), floor(-1.5), max([1, 3]...)]`, `[255,4,9,-1,-1,-2,3]`},
		{`[tonumber("1"), tostring(true), tobool("true"), toset(["b", "a", "b"]), try(tonumber("x"), 0)]`, `[1,"true",true,["a","b"],0]`},
	} {
		expression, _ := hclsyntax.ParseExpression([]byte(c[0]), "", hcl.InitialPos)
		got := failure
		if value, problems := expression.Value(&hcl.EvalContext{Functions: functions(dir), Variables: map[string]cty.Value{}}); !problems.HasErrors() {
			encoded, _ := ctyjson.SimpleJSONValue{Value: value}.MarshalJSON()
			got = string(encoded)
		} else if strings.Contains(problems.Error(), "panic") {
			got = problems.Error()
		}
		if got != c[1] {
			t.Errorf("%s is %s, want %s", c[0], got, c[1])
		}
	}
}

func TestOptionalAttributesTakeTheirDefaults(t *testing.T) {
	job, err := loadText(t, `
variable "boxes" {
  type    = map(object({ host = string, user = optional(string, "pi") }))
  default = { a = { host = "a" }, b = { host = "b", user = "root" } }
}
fog "f" {
  for_each = var.boxes
  layer    = 1
  ssh {
    host = each.value.host
    user = each.value.user
  }
}
`+jobWith(""), Inputs{})
	if err != nil || job.Nodes[0].SSH.User != "pi" || job.Nodes[1].SSH.User != "root" {
		t.Fatalf("got %+v, %v", job, err)
	}
}
