package channel

import "testing"

func TestOnlyAFastInterfaceRaisesTheRate(t *testing.T) {
	for speed, want := range map[int32]int{-1: maxRate, 0: maxRate, 100: maxRate, 1000: maxRate, 2500: maxRate * 5 / 2, 100_000: 10 * maxRate} {
		if got := rateFor(speed); got != want {
			t.Errorf("%d Mbit/s: got %d, want %d", speed, got, want)
		}
	}
}
