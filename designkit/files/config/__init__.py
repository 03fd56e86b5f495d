"""From a YAML or TOML file to a study."""
