package support

import (
	"encoding/json"
	"regexp"
	"strconv"
	"strings"
)

const (
	removed = "[removed]"
	// A run of longRun hex digits is removed whatever it is: the peer's project, or an
	// earlier one, may have had other keys. In groups, it takes longGroups digits.
	longRun    = 32
	longGroups = 48
	// piece is the least part of one of the project's own keys that is removed.
	piece = 8
)

// A digit may be an escape of TOML's or Go's, with its backslash doubled by each quoting.
const digitPattern = `\\+(?:u00|U000000|x)(?:3[0-9]|[46][1-6])|[0-9a-fA-F]`

var (
	digit  = regexp.MustCompile(digitPattern)
	run    = regexp.MustCompile(`(?:` + digitPattern + `)+`)
	groups = regexp.MustCompile(`(?:` + digitPattern + `)(?:(?:\\+[nrt]|[\s\\"'#:_+-])*(?:` + digitPattern + `)){7,}`)
	// encoded is a key in base64: an ed25519 key in PEM, or anything of 32 bytes and more with its padding.
	encoded = regexp.MustCompile(`MC4CAQAwBQYDK2VwBCIEI[A-Za-z0-9+/]*|[A-Za-z0-9+/]{43,}=+(?:[^A-Za-z0-9"'\\]|\\*["']\W|\\*["']?$)`)
	// phrase is what somebody wrote for a key, in a file that may not be TOML.
	phrase = regexp.MustCompile(`(?i)(?:key|password|secret|token)s?["']?\s*[=:]\s*\[?["']*([^\n"'#]{6,})`)

	jsonString = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)
	// jsonDigest keeps enough of a digest to tell builds and records apart.
	jsonDigest = regexp.MustCompile(`("(?:digest|commit|application|previous|hash|prev_hash)": "[0-9a-f]{12})[0-9a-f]{20,}"`)
)

// A scrubber removes keys from what has not been chosen word by word: an error
// may quote a key that was put in the wrong place, and an operator's note anything.
type scrubber struct {
	pieces  map[string]bool
	phrases []string
}

// newScrubber learns the keys from the text of a project file, however broken.
func newScrubber(file string) *scrubber {
	s := &scrubber{pieces: map[string]bool{}}
	for _, found := range groups.FindAllString(file, -1) {
		if digits := digitsOf(found); len(digits) >= longRun {
			for i := range len(digits) - piece + 1 {
				s.pieces[digits[i:i+piece]] = true
			}
		}
	}
	for _, found := range phrase.FindAllStringSubmatch(file, -1) {
		if text := strings.TrimSpace(found[1]); text != "" {
			s.phrases = append(s.phrases, text)
		}
	}
	return s
}

func digitsOf(text string) string {
	var digits []byte
	for _, d := range digit.FindAllString(text, -1) {
		if len(d) > 1 {
			code, _ := strconv.ParseUint(d[len(d)-2:], 16, 8) // the pattern lets only these through
			d = string(rune(code))
		}
		digits = append(digits, d[0])
	}
	return strings.ToLower(string(digits))
}

func (s *scrubber) text(text string) string {
	text = groups.ReplaceAllStringFunc(text, func(found string) string {
		if len(digitsOf(found)) >= longGroups {
			return removed
		}
		return run.ReplaceAllStringFunc(found, func(part string) string {
			if s.secret(digitsOf(part)) {
				return removed
			}
			return part
		})
	})
	for _, p := range s.phrases {
		text = strings.ReplaceAll(text, p, removed)
	}
	return encoded.ReplaceAllString(text, removed)
}

func (s *scrubber) secret(digits string) bool {
	for i := 0; i+piece <= len(digits); i++ {
		if s.pieces[digits[i:i+piece]] {
			return true
		}
	}
	return len(digits) >= longRun
}

// json scrubs each string by itself, so that the result is still JSON.
func (s *scrubber) json(text string) string {
	return jsonString.ReplaceAllStringFunc(jsonDigest.ReplaceAllString(text, `$1"`), func(quoted string) string {
		var value string
		if json.Unmarshal([]byte(quoted), &value) != nil {
			return `"` + removed + `"`
		}
		clean, _ := json.Marshal(s.text(value)) // a string always encodes
		return string(clean)
	})
}
