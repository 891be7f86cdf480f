package wire

import (
	"errors"
	"os"
	"testing"
)

func TestCommonIsTheNewestOfBoth(t *testing.T) {
	for _, c := range []struct {
		a, b Versions
		want uint8
	}{
		{Versions{1, 2}, Versions{1, 2}, 2}, {Versions{1, 2}, Versions{1, 1}, 1}, {Versions{1, 2}, Versions{2, 3}, 2},
		{Versions{1, 1}, Versions{2, 3}, 0}, {Versions{1, 2}, Versions{}, 0},
	} {
		if ab, ba := c.a.Common(c.b), c.b.Common(c.a); ab != c.want || ba != c.want {
			t.Errorf("%v and %v: got %d and %d, want %d", c.a, c.b, ab, ba, c.want)
		}
	}
}

func TestAnExecutableShowsItsVersions(t *testing.T) {
	own, err := os.ReadFile("/proc/self/exe")
	if err != nil {
		t.Fatal(err)
	}
	if got, err := SpokenBy(own); err != nil || got != (Versions{1, 2}) || got != Spoken() {
		t.Errorf("got %v, %v", got, err)
	}
	// Put together at run time, or the executable would have them too.
	prefix := stamp[:len(stamp)-len("1-2.")]
	for _, text := range []string{"", prefix + "2-1.", prefix + "0-1.", prefix + "1-256.", stamp + prefix + "1-1."} {
		if got, err := SpokenBy([]byte(text)); err == nil {
			t.Errorf("%q gave %v", text, got)
		}
	}
}

func TestVersion1HasNoLastWord(t *testing.T) {
	c := NewCodec(testPair, testKey)
	if _, _, err := NewCodec(testPair, testKey).Limit(Versions{1, 1}).Open(c.SealLastWord(testHeader, LastWord{})); !errors.Is(err, ErrVersion) {
		t.Errorf("a codec of version 1 gave %v", err)
	}
	if _, _, err := c.Open(c.seal(appendU64(c.begin(KindLastWord, Header{Version: 1}), 0))); !errors.Is(err, ErrMalformed) {
		t.Errorf("one that claims version 1 gave %v", err)
	}
}
