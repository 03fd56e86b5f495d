"""The next runs, in the user's terms."""
