"""From results to hyperparameters: the likelihood, the search, and the choice between models."""
