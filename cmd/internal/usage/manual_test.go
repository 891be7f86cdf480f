package usage

import "testing"

func TestTextIsNeverARequest(t *testing.T) {
	for text, want := range map[string]string{
		".st files\n.csv too": "\\&.st files\n\\&.csv too",
		`'a' "b" --c \n`:      `\(aqa\(aq \(dqb\(dq \-\-c \en`,
		"5 µs":                `5 \[u00B5]s`,
	} {
		if got := roff(text); got != want {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
	}
}
