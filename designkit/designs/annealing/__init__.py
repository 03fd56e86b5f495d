"""The one swap optimiser."""
