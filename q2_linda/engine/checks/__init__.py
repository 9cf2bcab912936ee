"""Which discoveries to believe. `check.py` starts it, and `docs/reference/checks.md` defines it."""
