"""One file per feature of a model: its parameters, their prior and its derivatives."""
