"""False discovery rate and power of both kinds of inference. See `docs/reference/calibrated.md`."""
