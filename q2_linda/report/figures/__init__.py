"""One module for each figure. Each function gives a `Drawing` with its caption."""
