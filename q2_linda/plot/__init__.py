"""The report's two main figures on ordinary matplotlib `Axes`, to restyle or to put in a panel."""

from q2_linda.plot.figures import effects, volcano

__all__ = ["effects", "volcano"]
