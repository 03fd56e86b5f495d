"""The `designkit` command: each file parses one command's options and calls the API."""
