"""Calibrated inference, this project's extension of LinDA. `docs/calibrated.md` defines it."""
