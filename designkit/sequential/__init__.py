"""Criteria for the next run, and the one search that they share."""
