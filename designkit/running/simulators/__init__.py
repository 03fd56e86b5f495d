"""A user's simulator: what it is given for a row, and how its results are read."""
