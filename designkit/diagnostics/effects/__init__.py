"""What the `effects` command finds: the runs as a screen, its analysis, and doubts about that."""
