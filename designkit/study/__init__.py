"""Factors, responses, constraints and runs: the only place that knows the user's units."""
