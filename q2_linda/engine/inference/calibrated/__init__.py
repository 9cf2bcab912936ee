"""Calibrated inference, which extends LinDA. `docs/reference/calibrated.md` defines it."""
