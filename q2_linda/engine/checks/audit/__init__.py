"""The audit of the design: samples that are related in a way that the formula ignores."""
