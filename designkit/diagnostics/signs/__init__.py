"""Signs in the results of what the config does not say: shifts between groups, drift, and factors set in groups."""
