"""One-shot designs on the unit cube: arrays and a Generator in, arrays out."""
