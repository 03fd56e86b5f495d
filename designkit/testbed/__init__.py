"""Built-in test functions, which stand in for an experiment."""
