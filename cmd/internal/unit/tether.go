package unit

import "time"

func (u *unit) pulse(within time.Duration) {
	if u.tether != nil {
		u.tether.Pulse(within)
	}
}
