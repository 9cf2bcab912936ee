"""Inference as in Zhou et al. (2022). `docs/method.md` defines it."""
