"""Averages over the factor space: of kernels, of the posterior variance, and of what one more run would remove."""
