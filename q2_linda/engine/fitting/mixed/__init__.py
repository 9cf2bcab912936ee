"""Linear mixed models by REML, for many features at once."""
