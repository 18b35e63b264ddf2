package spec

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

const columns = "columns {\nnames = [\"a\"]\nmin = 0.1\nmax = 20\ndecimals = 2\n}\n"

func jobWith(settings string) string { return "job \"j\" {\n" + settings + "\n" + columns + "}\n" }

func loadText(t testing.TB, source string, inputs Inputs) (*Job, error) {
	return Load(plain.Write(t, filepath.Join(t.TempDir(), "job.hcl"), source), inputs)
}

func TestAFolderFormsOneJob(t *testing.T) {
	dir := t.TempDir()
	plain.Write(t, filepath.Join(dir, "job.hcl"), "\ufeff"+strings.ReplaceAll(jobWith(""), "\n", "\r\n"))
	plain.Write(t, filepath.Join(dir, "fleet.hcl"), `
locals {
  hosts = { for name in local.names : name => cidrhost("192.0.2.0/24", length(name)) }
  names = [for pair in setproduct(["a", "bb"], [""]) : join("", pair)]
}
fog "core" {
  for_each = local.hosts
  layer    = 2
  ssh { host = each.value }
}
device "d" {
  count = 2
  source "csv" {
    path  = format("%02d.csv", count.index)
    shard = "${count.index + 1}/2"
  }
}`)
	job, err := Load(dir, Inputs{})
	if err != nil {
		t.Fatal(err)
	}
	core, device, column := job.Nodes[1], job.Nodes[3], job.Columns[0]
	if core.Name != `core["bb"]` || core.Owner != core.Name || core.SSH.Host != "192.0.2.2" || device.Name != "d[1]" ||
		device.Source.Path != "01.csv" || device.Source.Shard != 2 || column.Min != 10 || column.Max != 2000 ||
		job.Protocol != ProtocolPaillier || job.KeyBits != 2048 || job.MinRecords != 10 || job.MinDevices != 3 {
		t.Errorf("got %+v", job)
	}
}

func TestTheLastValueOfAVariableWins(t *testing.T) {
	file := plain.Write(t, filepath.Join(t.TempDir(), "x.vars"), "n = 3\n")
	environment := []string{"FOGSVD_VAR_n=2"}
	for i, inputs := range []Inputs{{}, {environment, nil, nil}, {environment, []string{file}, nil}, {environment, []string{file}, []string{"n=9", "n=4"}}} {
		job, err := loadText(t, "variable \"n\" { default = 1 }\n"+jobWith("min_records = var.n"), inputs)
		if err != nil || job.MinRecords != int64(i+1) {
			t.Errorf("with %+v: got %+v, %v", inputs, job, err)
		}
	}
}

func TestSensitiveValuesStayOutOfSight(t *testing.T) {
	const declared = "variable \"s\" { sensitive = true }\n"
	inputs := Inputs{Vars: []string{"s=hunter2"}}
	job, err := loadText(t, declared+jobWith("salt = var.s"), inputs)
	if saved, _ := json.Marshal(job); err != nil || job.Salt != "hunter2" || strings.Contains(string(saved), "hunter2") {
		t.Errorf("got %s, %v", saved, err)
	}
	for _, use := range []string{"normalize = var.s", "rank = tonumber(var.s)", "missing = [upper(var.s)]"} {
		if _, err := loadText(t, declared+jobWith(use), inputs); err == nil || strings.Contains(strings.ToLower(err.Error()), "hunter2") {
			t.Errorf("%s gives %v", use, err)
		}
	}
}

func TestMistakesNameTheirFix(t *testing.T) {
	device := func(body string) string { return "device \"d\" {\n" + body + "\n}\n" + jobWith("") }
	for source, words := range map[string]string{
		"":                                        "No job block",
		jobWith("") + jobWith(""):                 "give each job its own folder",
		jobWith(`protocol = "pailier"`):           `Did you mean "paillier"?`,
		jobWith("rank = 1\nvariance = 0.5"):       "Remove one",
		jobWith("rank = 2"):                       "Lower the rank",
		jobWith("variance = 95"):                  "such as 0.95",
		jobWith("timeout = 10"):                   `such as "30s"`,
		jobWith(columns):                          "declared twice",
		jobWith("min_records = 1e999999999"):      "whole number",
		jobWith("rank = var.x"):                   "Nothing declares var.x",
		"variable \"v\" {}\n" + jobWith(""):       "Pass --var v=VALUE",
		"locals {\na = local.a\n}\n":              "Break the cycle",
		device(""):                                "Add a block such as source",
		device("source \"cvs\" {}"):               `Did you mean "csv"?`,
		device("count = 1\nfor_each = []"):        "not both",
		device(`notify "webhook" { after = 0 }`):  "whole number from 1",
		device(`notify "mqtt" { cooldown = 10 }`): `such as "30s"`,
		device("count = 1e9"):                     "from 0 to 100,000",
		device("ssh { host = \"pi@box\" }"):       "have their own settings",
		device("source \"csv\" {\npath = \"a\"\nshard = \"0/2\"\n}"):                              "i from 1 to n",
		strings.Replace(jobWith(""), "0.1", "0.125", 1):                                           "set decimals = 3",
		strings.Replace(jobWith(""), "decimals = 2", "decimals = -1", 1):                          "no multiple of the column's step, 10",
		strings.Replace(jobWith(""), "decimals = 2", "decimals = -17", 1):                         "from -16 to 30",
		jobWith("rank = " + strings.Repeat("(", 1e5)):                                             "nest more than 200 deep",
		jobWith("rank = " + strings.Repeat("-", 1e5) + "1"):                                       "nest more than 200 deep",
		`locals { x = [for r in [range(2e3)] : [for a in r : [for b in r : [for c in r : 1]]]] }`: "more than 2,000,000 steps",
		jobWith("rank = length(setproduct(range(999), range(999), range(999)))"):                  "more than 100000 values",
		jobWith("app = \"\\u001b[2J\" # \x1b[2J"):                                                 "is not one of",
	} {
		_, err := loadText(t, source, Inputs{})
		if err == nil || !strings.Contains(strings.Join(strings.Fields(err.Error()), " "), words) || strings.Contains(err.Error(), "\x1b") {
			t.Errorf("%.80q gives %v, want %q", source, err, words)
		}
	}
}
