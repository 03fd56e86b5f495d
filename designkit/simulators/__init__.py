"""Built-in test functions, and running a user's command."""
