"""Metadata columns as a model's columns, and what each comparison means."""
