package main

import (
	"fmt"

	"bumpless/historian/query"
)

func historyText(h query.Status, paired, inSync bool) string {
	if !h.Running {
		return "NOT RUNNING; waiting in memory: " + sizeText(h.WaitingBytes)
	}
	text := fmt.Sprintf("%d records up to %d, %d samples; %s, with %s free", h.Records, h.Newest, h.Samples,
		sizeText(h.RecordBytes+h.TrendBytes+h.LogBytes), sizeText(h.FreeBytes))
	switch p := h.Peer; {
	case !paired:
	case p == nil:
		text += "; the peer's historian is NOT HEARD"
	case h.Level:
		text += "; level with the peer"
	case p.RecordsToFetch+p.FramesToFetch > 0:
		text += fmt.Sprintf("; BEHIND the peer by %d records and %d cycles' samples", p.RecordsToFetch, p.FramesToFetch)
	case !inSync:
		text += "; nothing to fetch from the peer, which is not in sync"
	default:
		text += "; the peer is catching up"
	}
	return joined("; ", text, countersText(map[string]uint64{
		"holes": uint64(h.Holes), "DROPPED records": h.DroppedRecords, "DROPPED samples": h.DroppedSamples, "restarts": h.Restarts,
	}))
}

func sizeText(bytes int64) string {
	size, units := float64(bytes)/1e3, []string{"kB", "MB", "GB", "TB"}
	for size >= 1000 && len(units) > 1 {
		size, units = size/1e3, units[1:]
	}
	return fmt.Sprintf("%.1f %s", size, units[0])
}
