"""Gaussian processes on the unit cube: arrays in, arrays out. `surrogate.py` is what the rest of designkit sees."""
