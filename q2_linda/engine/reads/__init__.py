"""The reads behind a table: whether there are any, the fewest recorded, and how to thin them."""
