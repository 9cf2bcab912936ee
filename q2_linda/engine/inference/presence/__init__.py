"""Tests of how often features are detected. `docs/reference/checks.md` defines them."""
