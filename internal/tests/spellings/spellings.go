// Package spellings has one synthetic table in the many forms that people have their files in.
package spellings

import (
	"bytes"
	"compress/gzip"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// Clean is the table in its plainest form.
const Clean = "température,air flow\n21.5,1200\n-3.25,45000.5\n0,7\n"

func encode(e encoding.Encoding, s string) string {
	encoded, _ := e.NewEncoder().String(s)
	return encoded
}

// Zipped returns a text as gzip.
func Zipped(s string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, s)
	_ = w.Close()
	return b.String()
}

// Replaced returns [Clean] with each first text of a pair replaced by the second.
func Replaced(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(Clean) }

// Files has each spelling under a name that says what is odd about it.
var Files = map[string]string{
	"clean":                      Clean,
	"a BOM":                      "\ufeff" + Clean,
	"UTF-16":                     encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), Replaced(",", "\t", "\n", "\r\n")),
	"UTF-16 with no mark":        encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), Clean),
	"Windows-1252":               encode(charmap.Windows1252, Clean),
	"decomposed accents":         Replaced("é", "e\u0301"),
	"gzip":                       Zipped(Clean),
	"CRLF":                       Replaced("\n", "\r\n"),
	"CR":                         Replaced("\n", "\r"),
	"no last newline":            strings.TrimSuffix(Clean, "\n"),
	"Ctrl-Z":                     Clean + "\x1a",
	"semicolons":                 Replaced(",", ";"),
	"Excel's sep line":           "sep=;\n" + Replaced(",", ";"),
	"tabs":                       Replaced(",", "\t"),
	"bars":                       Replaced(",", "|"),
	"aligned with spaces":        "température  \"air flow\"\n  21.5     1200\n -3.25  45000.5\n     0        7\n",
	"decimal commas":             Replaced(",", ";", ".", ","),
	"quoted decimal commas":      "température,air flow\n\"21,5\",1200\n\"-3,25\",\"45000,5\"\n0,7\n",
	"thousands commas":           Replaced("1200", `"1,200"`, "45000.5", `"45,000.5"`),
	"thousands points":           "température;air flow\n21,5;1.200\n-3,25;45.000,5\n0;7\n",
	"three decimals":             "température\tair flow\n21.500\t1200\n-3.250\t45000.5\n0\t7\n",
	"thousands spaces":           "température;air flow\n21,5;1\u00a0200\n−3,25;45 000,5\n0;7\n",
	"quoted and padded":          "\"température\" , \"air flow\"\n \"21.5\" , 1200\n-3.25\t,\" 45000.5 \"\n+0,007\n",
	"exponents":                  Replaced("21.5", "2.15E+01", "1200", "1.2e3", "-3.25", "-325e-2"),
	"titles and comments":        "Air flow and température, week 3\n# logger 7, v2\n\n" + Replaced("0,7", "# a pause\n0,7"),
	"a remark below the header":  Replaced("flow\n", "flow,\n# logger 7\n"),
	"numpy's header":             "# " + Clean,
	"empty rows and columns":     "température,air flow,,\n\n21.5,1200,,\n,,,\n-3.25,45000.5,,\n  \n0,7,,\n,,,\n\n",
	"another case and order":     "AIR_FLOW , Température\n1200,21.5\n45000.5,-3.25\n7,0\n",
	"extra text columns":         "site,température,note,air flow\nnorth,21.5,\"a, \"\"b\"\"\nc\",1200\n#2,-3.25,,45000.5\nx,0,1,7\n",
	"R's row names":              "\"température\",\"air flow\"\n\"140\",21.5,1200\n\"141\",-3.25,45000.5\n\"142\",0,7\n",
	"bare row names":             "day,température,air flow\n140,Mo,21.5,1200\n141,Tu,-3.25,45000.5\n143,We,0,7\n",
	"a counter and a last comma": "n,température,air flow\n1,21.5,1200,\n2,-3.25,45000.5,\n3,0,7,\n",
	"row names and a last comma": "température,air flow,\n\"1\",21.5,1200,\n\"2\",-3.25,45000.5,\n\"3\",0,7,\n",
	"pandas's index":             ",température,air flow\n0,21.5,1200\n1,-3.25,45000.5\n2,0,7\n",
	"units below the header":     Replaced("flow\n", "flow\n°C,m3/h\n,Avg\n"),
	"a header that comes again":  Replaced("0,7", "température,air flow\n0,7"),
	"a header that changes":      Replaced("0,7", "Air Flow,Température\nm3/h,°C\n7,0"),
	"JSON Lines":                 `{"température":21.5,"air flow":1200}` + "\r\n\n" + `{"Air_Flow":"45000.5","x":[1],"temp\u00e9rature":-325e-2}` + "\n" + `{"température":0,"air flow":7}`,
}

// WithRowNames has files with one field more than their header, and the row_names that each needs.
var WithRowNames = map[string]string{
	"température,air flow\n140,21.5,1200\n141,-3.25,45000.5\n143,0,7\n":            "true",
	"température,air flow\n1.0,21.5,1200\n2.0,-3.25,45000.5\n3.0,0,7\n":            "true",
	"température,air flow,x\n\"1\",21.5,1200,\n\"2\",-3.25,45000.5,\n\"3\",0,7,\n": "true",
	"n,température,air flow\n\"1\",21.5,1200,\n\"2\",-3.25,45000.5,\n\"3\",0,7,\n": "false",
}
