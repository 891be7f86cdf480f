package table

import (
	"bufio"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"bumpless/ctrl/sheet"
)

// byteOrderMark tells a spreadsheet that the file is UTF-8, which it would not assume.
const byteOrderMark = "\ufeff"

type csvWriter struct {
	out          *bufio.Writer
	columns      int
	decimalComma bool
}

// CSV writes for a spreadsheet: with decimalComma, for one that expects 1,5 and semicolons.
// encoding/csv would not quote the separators that it does not use itself.
func CSV(out io.Writer, decimalComma bool, columns ...string) Writer {
	w := &csvWriter{bufio.NewWriter(out), len(columns), decimalComma}
	header := make([]Cell, len(columns))
	for i, name := range columns {
		header[i] = Text(name)
	}
	// The buffer keeps an error for Flush.
	_, _ = w.out.WriteString(byteOrderMark)
	_ = w.Row(header...)
	return w
}

func (w *csvWriter) Row(cells ...Cell) error {
	fields, separator := make([]string, w.columns), ","
	if w.decimalComma {
		separator = ";"
	}
	for i, c := range cells {
		switch {
		case c.kind == text:
			fields[i] = textField(c.text)
		case w.decimalComma:
			fields[i] = strings.Replace(c.text, ".", ",", 1)
		default:
			fields[i] = c.text
		}
	}
	_, err := w.out.WriteString(strings.Join(fields, separator) + "\n")
	return err
}

func (w *csvWriter) Flush() error { return w.out.Flush() }

// laterFormula finds a formula that a spreadsheet would see if it split the line at another separator.
var laterFormula = regexp.MustCompile(`([,;\t\n])([ "]*[=+\-@])`)

func textField(s string) string {
	lines := strings.Split(strings.ReplaceAll(s, "\r\n", "\n"), "\n")
	for i, line := range lines {
		lines[i] = Safe(line)
	}
	s = strings.Join(lines, "\n")
	if !staysText(s) {
		s = "'" + s
	}
	if s = laterFormula.ReplaceAllString(s, "$1'$2"); strings.ContainsAny(s, ",;|\"\n") || strings.HasSuffix(s, " ") {
		return `"` + strings.ReplaceAll(s, `"`, `""`) + `"`
	}
	return s
}

var (
	wordAndDigits = regexp.MustCompile(`^(\pL+)\$?[ .,/-]*\d[\d .,/:-]*(?i:[ap]m)?$`)
	months        = strings.Fields(`january february march april may june july august september october november december
		januar jänner februar märz mrz mai juni juli oktober dezember janvier février mars avril juin juillet août décembre
		enero abril mayo agosto diciembre gennaio maggio giugno luglio settembre ottobre fevereiro outubro maart mrt mei maj`)
	currencies = strings.Fields("r kr zł kč ft fr chf eur usd gbp sek nok dkk")
)

// staysText reports whether a spreadsheet leaves s alone. Quotes in the file do not make it.
// Formulas, numbers, dates, times and errors begin with something else than a letter, but
// for truth values, MARCH1 and kr 5.
func staysText(s string) bool {
	if first, _ := utf8.DecodeRuneInString(s); !unicode.IsLetter(first) && first != '_' {
		return s == ""
	}
	s = strings.TrimSpace(s)
	if _, isTruth := sheet.Truth(s); isTruth {
		return false
	}
	m := wordAndDigits.FindStringSubmatch(s)
	if m == nil {
		return true
	}
	word := strings.ToLower(m[1])
	isMonth := len(word) >= 3 && slices.ContainsFunc(months, func(month string) bool { return strings.HasPrefix(month, word) })
	return !isMonth && !slices.Contains(currencies, word)
}
