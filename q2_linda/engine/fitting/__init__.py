"""Fit one model to every feature, by least squares or REML."""
