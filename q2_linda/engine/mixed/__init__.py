"""Linear mixed models by REML, for many features at once. `docs/architecture.md` has the algebra."""
