package wire

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
)

// Versions is a range of protocol versions, with both its ends.
type Versions struct{ Oldest, Newest uint8 }

// lastWordSince is the version that brought the last word.
const lastWordSince = 2

// stamp is the range that this build speaks, as text that SpokenBy can find even in
// a stripped executable. A test may narrow it at link time, with -X. The linker
// leaves this text in the executable all the same, so one without "default-" overrides it.
var stamp = "bumpless-protocols-default-1-2."

var (
	stampPattern   = regexp.MustCompile(`bumpless-protocols-(\d+)-(\d+)\.`)
	defaultPattern = regexp.MustCompile(`bumpless-protocols-default-(\d+)-(\d+)\.`)
	spoken         = mustSpeak()
)

func mustSpeak() Versions {
	v, err := SpokenBy([]byte(stamp))
	if err != nil {
		panic("wire: the stamp " + stamp + ": " + err.Error())
	}
	return v
}

// Spoken returns the versions that this build speaks.
func Spoken() Versions { return spoken }

// SpokenBy returns those of a bumpless executable, without running it.
func SpokenBy(executable []byte) (v Versions, err error) {
	matches := stampPattern.FindAllSubmatch(executable, -1)
	if matches == nil {
		matches = defaultPattern.FindAllSubmatch(executable, -1)
	}
	for _, match := range matches {
		oldest, oldestErr := strconv.ParseUint(string(match[1]), 10, 8)
		newest, newestErr := strconv.ParseUint(string(match[2]), 10, 8)
		found := Versions{uint8(oldest), uint8(newest)}
		if oldestErr != nil || newestErr != nil || !found.valid() || v.valid() && found != v {
			return Versions{}, errors.New("its range of protocol versions is unclear")
		}
		v = found
	}
	if !v.valid() {
		return v, errors.New("it names no protocol versions")
	}
	return v, nil
}

func (v Versions) valid() bool { return v.Oldest != 0 && v.Oldest <= v.Newest }

func (v Versions) has(version uint8) bool { return v.Oldest <= version && version <= v.Newest }

// Common returns the newest version that both ranges have, or 0.
func (v Versions) Common(other Versions) uint8 {
	if newest := min(v.Newest, other.Newest); newest >= max(v.Oldest, other.Oldest) {
		return newest
	}
	return 0
}

func (v Versions) String() string {
	if v.Oldest == v.Newest {
		return strconv.Itoa(int(v.Oldest))
	}
	return fmt.Sprintf("%d to %d", v.Oldest, v.Newest)
}
