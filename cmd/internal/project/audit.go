package project

import (
	"fmt"

	"bumpless/ctrl/app"
)

// maxIgnored is as many variables as the Modbus server has coils and holding registers.
const maxIgnored = 2 << 16

// Audit says what the audit trail leaves out.
type Audit struct {
	// Ignore has patterns for the variables that Modbus clients write without a record, such as a heartbeat.
	Ignore []string `json:"ignore,omitempty"`
}

// Ignored returns the offsets of the variables that Ignore names.
func (a Audit) Ignored(application *app.Application) (offsets map[int]bool) {
	offsets = map[int]bool{}
	for _, pattern := range a.Ignore {
		variables, _ := application.Match(pattern, maxIgnored) // a deployment's are valid
		for _, v := range variables {
			offsets[v.Offset] = true
		}
	}
	return offsets
}

func (a Audit) validate(application *app.Application) error {
	for _, pattern := range a.Ignore {
		if _, err := application.Match(pattern, maxIgnored); err != nil {
			return fmt.Errorf("what the audit trail ignores: %w", err)
		}
	}
	return nil
}

func auditTree(d *Deployment) tree { return treeOf(map[string]Audit{"audit": d.Audit}) }

func (l *loader) readAudit(root *node) {
	section := l.table(root.optional("audit"), "an [audit] section")
	for _, n := range l.list(section.optional("ignore"), `a list such as ["Heartbeat", "Scada.*"]`) {
		if l.text(n) != "" {
			l.config.unaudited = append(l.config.unaudited, n)
		}
	}
}

func (r resolver) audit(patterns []*node) (a Audit) {
	for _, n := range patterns {
		if _, err := r.app.Match(n.text, maxIgnored); err != nil {
			r.refuse(n, "%v", err)
		}
		a.Ignore = append(a.Ignore, n.text)
	}
	return a
}
