"""The checks behind each row's verdict. `docs/checks.md` defines them."""
