package survey

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// rowsLike returns synthetic rows, with a digit other than 0 for each "?" of the pattern.
func rowsLike(pattern string) string {
	random := rand.New(rand.NewPCG(1, 2))
	return strings.Map(func(r rune) rune {
		if r == '?' {
			return '1' + random.Int32N(9)
		}
		return r
	}, strings.Repeat(pattern+"\n", 20))
}

// readingsOf lists the numeric columns that a file is found to have, or gives the error.
func readingsOf(content string, format table.Format) string {
	outline, err := Peek(strings.NewReader(content), "f", format)
	if err != nil {
		return err.Error()
	}
	var names []string
	for i, name := range outline.Names {
		if outline.Numeric[i] {
			names = append(names, name)
		}
	}
	return fmt.Sprint(names)
}

func TestLayouts(t *testing.T) {
	for content, want := range map[string]string{
		"p,f,r\n" + rowsLike("???,???,???"):                     "[p f r]",
		"p,f,r\n" + rowsLike("???,???,???") + "123,456":         "[p f r]",
		"p,f,r\n" + rowsLike("???,0??,00?"):                     "[p f r]",
		"p f r\n" + rowsLike("??? ??? ???"):                     "[p f r]",
		"a,b\n" + rowsLike("??,?"):                              "[a b]",
		"load\n" + rowsLike("??,?"):                             "[load]",
		"load\n" + rowsLike("?,???,???"):                        "[load]",
		rowsLike("???,???,???"):                                 "[column1 column2 column3]",
		rowsLike("?,? ?,?"):                                     "[column1 column2]",
		rowsLike("??.?"):                                        "[column1]",
		rowsLike("??,?"):                                        `one column with decimal commas (--decimal ",") or as 2 columns (--separator ",")`,
		"Temp, inside\n" + rowsLike("??,?"):                     "does not show which",
		"probe,700,720,740\n" + rowsLike("s??,?.??,?.??,?.??"):  "[700 720 740]",
		"probe,700,720\n" + rowsLike("s??,?.??,?.??"):           "[700 720]",
		"0,1,2\n" + rowsLike("?.??,?.??,?.??"):                  "[0 1 2]",
		"time,4711,1032\n" + rowsLike("2031-01-0? 10:00,??,??"): "[4711 1032]",
		"land,2019,2020,2021\n" + rowsLike("x,????,????,????"):  "pass --header",
		"depth,10,20,50\n" + rowsLike("s??,??.?,??,???"):        "pass --header",
		"0,1\n" + rowsLike("?.??,?.??"):                         "pass --header",
		rowsLike("? ???,? ???"):                                 "does not show which",
		"0,0,0\n" + rowsLike("??.?,??.?,??.?"):                  "[column1 column2 column3]",
		"s1,2.5,5.1,7.4\n" + rowsLike("s?,?.?,?.?,?.?"):         "[column2 column3 column4]",
		"10cm,20cm\n" + rowsLike("?.?,?.?"):                     "[10cm 20cm]",
		"#n wind air\n#nr knots warmth\n" + rowsLike("? ? ??"):  "[n wind air]",
		"\"Temp\n(C)\";\"b\nc\"\n" + rowsLike("?,?;?"):          "[Temp (C) b c]",
		"t,h,day\n" + rowsLike("?.? °C,??%,? Jan"):              "[t h]",
		"t,seat\n" + rowsLike("?,??A\n?,??B"):                   "[t]",
		"t,h\n":                                                 "it has no rows",
		"t,h\n°C,%\n":                                           "it has no rows",
		strings.Repeat("x,", limits.Fields) + "x\n" + strings.Repeat("1,", limits.Fields) + "1\n": "more than 65,536 fields",
	} {
		if got := readingsOf(content, table.Format{}); !strings.Contains(got, want) {
			t.Errorf("%.60q: got %s, want %s", content, got, want)
		}
	}
}

func TestEachFlagThatIsNamedSettlesTheQuestion(t *testing.T) {
	pairs, years := rowsLike("??,?"), "land,2019,2020,2021\n"+rowsLike("x,????,????,????")
	for _, c := range []struct {
		content string
		format  table.Format
		want    string
	}{
		{pairs, table.Format{Separator: ","}, "[column1 column2]"},
		{pairs, table.Format{Decimal: ","}, "[column1]"},
		{pairs, table.Format{Decimal: "."}, "[column1 column2]"},
		{years, table.Format{Headed: true}, "[2019 2020 2021]"},
		{years, table.Format{NoHeader: true}, "[column2 column3 column4]"},
	} {
		if got := readingsOf(c.content, c.format); got != c.want {
			t.Errorf("%+v: got %s, want %s", c.format, got, c.want)
		}
	}
}
