package table

import (
	"encoding/csv"
	"math"
	"strings"
	"testing"
	"time"
	"unicode"

	"pgregory.net/rapid"
)

func written(w Writer, out *strings.Builder, rows ...[]Cell) string {
	for _, row := range rows {
		_ = w.Row(row...)
	}
	if err := w.Flush(); err != nil {
		return err.Error()
	}
	return out.String()
}

func TestTextStaysTextInASpreadsheet(t *testing.T) {
	for text, want := range map[string]string{
		"": "", "Main.Level": "Main.Level", "Pump1": "Pump1", "Main1": "Main1", "Öl zu heiß": "Öl zu heiß", "May be worn": "May be worn",
		"=1+1": "'=1+1", "+49 30 1234": "'+49 30 1234", "-5": "'-5", "@SUM(A1)": "'@SUM(A1)", " =1": "' =1", "\t=1": `'\t=1`, "＝1": "'＝1",
		"0012": "'0012", "1E5": "'1E5", "3/4": "'3/4", "12:30": "'12:30", "50%": "'50%", "(5)": "'(5)", "$5": "'$5", "#N/A": "'#N/A",
		"MARCH1": "'MARCH1", "Dec 19": "'Dec 19", "Okt-3": "'Okt-3", "kr 5": "'kr 5", "true": "'true", "WAHR": "'WAHR", "'quoted'": "''quoted'",
		"a,b": `"a,b"`, "a;b": `"a;b"`, `say "no"`: `"say ""no"""`, "two\r\nlines": "\"two\nlines\"", "a;=1+1": `"a;'=1+1"`, "a\n=1": "\"a\n'=1\"",
		"a\x1b[2J": `a\x1b[2J`,
	} {
		if got := textField(text); got != want {
			t.Errorf("%q is written %q, want %q", text, got, want)
		}
	}
}

func TestNumbersStayNumbers(t *testing.T) {
	row := []Cell{Time(time.Date(2026, 12, 19, 14, 0, 0, 25e7, time.UTC)), Number(-1.5, -1), Literal("-2.5E-9"), Count(2000000001), Number(math.NaN(), -1), Literal("007"), Text("v1.5")}
	for comma, want := range map[bool]string{
		false: "\ufefft,a,b,c,d,e,f,'=g\n2026-12-19 14:00:00.250,-1.5,-2.5E-9,2000000001,,'007,v1.5,\n",
		true:  "\ufefft;a;b;c;d;e;f;'=g\n2026-12-19 14:00:00,250;-1,5;-2,5E-9;2000000001;;'007;v1.5;\n",
	} {
		var out strings.Builder
		if got := written(CSV(&out, comma, "t", "a", "b", "c", "d", "e", "f", "=g"), &out, row); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	for v, want := range map[float64]string{41.123456789: "41.12346", 123456789.4: "123456789", 1e-9: "1e-09", 3e20: "3e+20", 0: "0"} {
		if got := Number(v, 7).text; got != want {
			t.Errorf("%v is written %s, want %s", v, got, want)
		}
	}
}

func TestColumnsLineUp(t *testing.T) {
	var out strings.Builder
	got := written(Aligned(&out, "name", "value", "text"), &out,
		[]Cell{Text("水位"), Number(1.5, -1), Text("a\nb\u202e\x9b")}, []Cell{Text("Level"), Count(1234567)})
	if want := "name     value  text\n水位       1.5  a\\nb\\u202e\ufffd\nLevel  1234567\n"; got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestNoTextBreaksOut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.OneOf(rapid.String(), rapid.StringOf(rapid.RuneFrom([]rune("a1=,;\"' \t\r\n\x1b\u009b")))).Draw(t, "text")
		var shown, saved strings.Builder
		table := written(Aligned(&shown, "a", "b"), &shown, []Cell{Text(text), Count(1)})
		if strings.Count(table, "\n") != 2 || strings.ContainsFunc(table, func(r rune) bool { return r != '\n' && unicode.IsControl(r) }) {
			t.Fatalf("the table is %q", table)
		}
		file := written(CSV(&saved, false, "a", "b"), &saved, []Cell{Text(text), Count(1)})
		rows, err := csv.NewReader(strings.NewReader(file)).ReadAll()
		if err != nil || len(rows) != 2 || rows[1][1] != "1" || strings.IndexAny(rows[1][0], "=+-@0123456789 \t\r\n") == 0 {
			t.Fatalf("%q reads as %q, %v", file, rows, err)
		}
	})
}
