"""Every warning, in files named for what they judge."""
