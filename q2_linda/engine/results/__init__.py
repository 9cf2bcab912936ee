"""`LindaResult`, its tables, and the abundances behind it."""
