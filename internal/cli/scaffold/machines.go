package scaffold

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/fogsvd/fogsvd/internal/node/source"
)

// Up to so many machines get a block each, and so the plain names of their files.
const mostBlocks = 6

// machineBlocks gives each file a whole device that is named after it, so that a time series is scored in its own order, once.
func (d *Draft) machineBlocks(place func(string) string) (variable, blocks string) {
	names := machineNames(d.From)
	scored := pairScored(names, d.Score)
	if len(names) > mostBlocks {
		return d.fleetBlock(names, scored, place)
	}
	var all []string
	for i, name := range names {
		path := quote(place(d.From[i]))
		if len(names) == 1 {
			variable = fmt.Sprintf(`variable "data" { default = %s }`, path)
			path = "var.data"
		}
		var from lines
		from.set("path", true, path)
		from.set("score", scored[i] != "", quote(place(scored[i])))
		all = append(all, d.deviceBlock(fmt.Sprintf("device %s {", quote(name)), &from))
	}
	return variable, strings.Join(all, "\n\n")
}

func (d *Draft) fleetBlock(names, scored []string, place func(string) string) (variable, block string) {
	var from, data, score lines
	for i, name := range names {
		data.text(quote(name), place(d.From[i]))
		score.set(quote(name), scored[i] != "", quote(place(scored[i])))
	}
	variable = fmt.Sprintf("variable \"data\" {\ndefault = {\n%s}\n}", &data)
	from.set("path", true, "each.value")
	if score.Len() > 0 {
		variable += fmt.Sprintf("\n\n# A device that has no such file scores its own records.\nvariable \"score\" {\ndefault = {\n%s}\n}", &score)
		from.set("score", true, "lookup(var.score, each.key, null)")
	}
	return variable, d.deviceBlock("device \"machine\" {\nfor_each = var.data\n", &from)
}

// machineNames go by the files, or by their folders where the files are named alike.
func machineNames(paths []string) []string {
	for _, nameOf := range []func(string) string{machineName, func(path string) string { return machineName(filepath.Dir(absolute(path))) }} {
		var names []string
		for _, path := range paths {
			names = append(names, nameOf(path))
		}
		if len(slices.Compact(slices.Sorted(slices.Values(names)))) == len(paths) {
			return names
		}
	}
	var names []string
	for i, path := range paths {
		names = append(names, fmt.Sprint(machineName(path), "_", i+1))
	}
	return names
}

func absolute(path string) string {
	full, _ := filepath.Abs(path)
	return full
}

// machineName is a file's name without its endings and wildcards, or else its folder's. It starts with a letter, and is no other node's.
func machineName(path string) string {
	path = absolute(path)
	base := filepath.Base(path)
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		for hasEnding(base) && filepath.Ext(base) != base {
			base = strings.TrimSuffix(base, filepath.Ext(base))
		}
	}
	if source.IsPattern(path) && strings.Trim(base, "*?") == "" {
		return machineName(filepath.Dir(path))
	}
	name := identifier(base)
	if first, _ := utf8.DecodeRuneInString(name); !unicode.IsLetter(first) || slices.Contains([]string{"gateway", "core", "operator"}, name) {
		return "machine_" + name
	}
	return name
}

func hasEnding(name string) bool {
	return source.IsData(name) || slices.Contains([]string{".txt", ".dat", ".log"}, strings.ToLower(filepath.Ext(name)))
}

// pairScored returns each device's file to score, or "". They go by their names, or in order if each device has one and the names do not tell.
func pairScored(names, scored []string) []string {
	paired := make([]string, len(names))
	for _, path := range scored {
		likeness := likenesses(names, machineName(path))
		best := slices.Index(likeness, slices.Max(likeness))
		underHalfAlike := likeness[best] < len(names[best])
		unclear := underHalfAlike || paired[best] != "" || slices.Contains(likeness[best+1:], likeness[best])
		if unclear && len(scored) == len(names) {
			return scored
		}
		for i := range names {
			if paired[i] == "" && (paired[best] != "" || likeness[i] > likeness[best]) {
				best = i
			}
		}
		paired[best] = path
	}
	return paired
}

// likenesses count a whole name for more, so that p1_today goes with p1, and not with p10.
func likenesses(names []string, file string) (list []int) {
	for _, name := range names {
		likeness := 2 * commonStart(name, file)
		if strings.HasPrefix(file, name) {
			likeness++
		}
		list = append(list, likeness)
	}
	return list
}

func commonStart(a, b string) (length int) {
	for length < min(len(a), len(b)) && a[length] == b[length] {
		length++
	}
	return length
}

// explainScored says which device scores which file, where that was a choice.
func (d *Draft) explainScored() {
	names := machineNames(d.From)
	for i, path := range pairScored(names, d.Score) {
		if path != "" && len(names) > 1 {
			d.note("The device {} scores {}.", names[i], path)
		}
	}
}
