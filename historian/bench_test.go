package historian

import (
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"path/filepath"
	"testing"
	"time"

	"bumpless/historian/query"
	"bumpless/historian/trend"
	"bumpless/net/api"
)

// BenchmarkDayThroughTheAPI is a day of one 1 s trend, from the child's files to a client's decoded answer.
func BenchmarkDayThroughTheAPI(b *testing.B) {
	const day = 86400
	for _, days := range []uint64{1, 10} {
		client := api.Client{Folder: b.TempDir()}
		config := Config{Dir: filepath.Join(client.Folder, Folder), Pair: "bench"}
		feed := Start(config, slog.Default())
		for n := range days * day {
			level := float32(20000+n%3600+rand.Uint64N(20)) * 100 / 27648
			entries := []trend.Entry{{Series: 0, Bits: uint64(math.Float32bits(level))}, {Series: 1, Bits: n}}
			feed.Add(n, table, nil, table.AppendFrame(nil, trend.Position{N: n + 1}, dawn.UnixMilli()+1000*int64(n), entries))
			if feed.Release(n); n%day == day-1 {
				must(b, feed.Flush(b.Context()))
			}
		}
		feed.Close()
		feed = Start(config, slog.Default())
		server, err := api.ServeHistory(client.Folder, feed.Handler())
		must(b, err)
		must(b, feed.AwaitReady(b.Context()))
		for _, step := range []time.Duration{0, time.Minute} {
			b.Run(fmt.Sprintf("days=%d/step=%v", days, step), func(b *testing.B) {
				for b.Loop() {
					samples := 0
					q := query.HistoryQuery{Patterns: []string{"Tank.Level"}, From: dawn, To: second(day), Step: step}
					must(b, client.History(b.Context(), q, func(c *query.Chunk) error {
						samples += len(c.Values)
						for _, bucket := range c.Buckets {
							samples += bucket.Count
						}
						return nil
					}))
					if samples != day {
						b.Fatalf("%d samples", samples)
					}
				}
			})
		}
		server.Close()
		feed.Close()
	}
}
