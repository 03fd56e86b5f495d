"""Kernels and their integrals, the Gaussian process, censoring, calibration and curves."""
