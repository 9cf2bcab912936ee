"""Figures as lists of marks, which are laid out once and then written as SVG and as PDF.

matplotlib's `Axes` and `Text` artists take half a second a figure, and a report has dozens. So the
layout is done here, in points. That also gives the page the exact place of every point, and keeps
a user's matplotlib style out of the report.
"""
