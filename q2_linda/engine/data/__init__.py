"""The table and the metadata: read, checked, filtered and logged."""
