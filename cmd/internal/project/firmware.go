package project

import "bumpless/failover/firmware"

func (l *loader) readFirmware(root *node) {
	section := l.table(root.optional("firmware"), "a [firmware] section")
	for _, n := range l.list(section.required("keys", `list the public keys that may sign a firmware, as in keys = ["ed25519:..."]`), `a list of public keys, as in ["ed25519:..."]`) {
		clean := l.cleanSince()
		key, err := firmware.ParsePublicKey(l.text(n))
		if err != nil && clean() {
			l.refuse(n, "%v", err)
		}
		l.config.FirmwareKeys = append(l.config.FirmwareKeys, key)
	}
}
