"""The user's arguments in, a prepared study and its rule for zeros out."""
