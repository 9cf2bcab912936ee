"""Tests of whether features are detected more or less often. `docs/checks.md` defines them."""
