"""Arrays and data frames in, a frozen result out. `analysis.py` shows the whole method."""
