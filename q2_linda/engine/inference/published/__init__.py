"""Inference as in Zhou et al. (2022). `docs/reference/method.md` defines it."""
