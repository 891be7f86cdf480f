//go:build !sabotage

package unit

// These are where a build with the tag "sabotage" fails. Every other has nothing here.

func failAtStart()           {}
func (*unit) failAsStandby() {}
func (*unit) failInControl() {}
