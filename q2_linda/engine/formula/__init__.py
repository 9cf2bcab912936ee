"""Text in, terms out. A formula is parsed, and never evaluated."""
