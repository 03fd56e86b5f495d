"""One function per command. They are published as attributes of `designkit`."""
