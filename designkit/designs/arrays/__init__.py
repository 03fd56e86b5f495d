"""Orthogonal arrays, and the finite fields that they are built on."""
