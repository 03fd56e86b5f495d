"""Designs that are optimal for a linear model, and definitive screening designs."""
