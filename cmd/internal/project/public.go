package project

import "github.com/pelletier/go-toml/v2"

// Public returns bumpless.toml written anew, without its keys, and without
// its comments, in which people keep old ones.
func (c *Config) Public() ([]byte, error) {
	var file map[string]any
	if err := toml.Unmarshal(c.file.text, &file); err != nil {
		return nil, err
	}
	// A key anywhere else is an unknown setting, and such a file gives no Config.
	for _, value := range file {
		if section, ok := value.(map[string]any); ok && section["key"] != nil {
			section["key"] = "[removed]"
		}
	}
	return toml.Marshal(file)
}
