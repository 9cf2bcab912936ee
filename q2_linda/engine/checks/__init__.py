"""Which discoveries to believe. `check.py` starts it, and `docs/checks.md` defines it."""
