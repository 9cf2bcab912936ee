"""A fit in, tests out."""
