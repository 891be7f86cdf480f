package project

import "time"

const (
	// leastDefaultHang is well above the stalls of one processor that a hypervisor or firmware causes.
	leastDefaultHang = 300 * time.Millisecond
	// minHang is above the longest sleep of a thread that is well.
	minHang = 200 * time.Millisecond
)

func (l *loader) readHang(pair *node) {
	c, key := l.config, pair.optional("hang_after")
	c.HangAfter, _ = l.duration(key, minHang, time.Hour, max(leastDefaultHang, 3*c.TakeoverAfter))
	if c.HangAfter < 2*c.TakeoverAfter {
		l.refuse(key, "hang_after is under twice takeover_after, so a stall that the pair would ride out could end a unit: use at least %v", 2*c.TakeoverAfter)
	}
}
