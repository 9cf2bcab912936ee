"""Read a written report back as a person would: figures by their own axes, tables as text."""

import base64
import html
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from q2_linda.engine.inference.tester import ContrastTests

_NUMBERS = (*ContrastTests._fields, "q_value", "log2fc_uncorrected", "prevalence")
_SVG = "{http://www.w3.org/2000/svg}"


def program(name):
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not on PATH")
    return path


def run(name, *arguments, given=None):
    command = [program(name), *map(str, arguments)]
    done = subprocess.run(command, input=given, capture_output=True, check=True)
    assert not done.stderr
    return done.stdout


def page_text(folder):
    source = (folder / "index.html").read_text(encoding="utf-8")
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", source)).split())


def read_tsv(path, **options):
    """Numbers go through `float`, because the parser of pandas may be out in the last digit."""
    exact = dict.fromkeys(_NUMBERS, float) if "dtype" not in options else None
    return pd.read_csv(path, sep="\t", keep_default_na=False, converters=exact, **options)


def as_number(text):
    return float(text.replace("−", "-").replace(",", ""))


def _script(file):
    return json.loads(file.read_text().partition(",")[2].rstrip(");\n"))


def figures(folder):
    """What the report stores of each figure, by the name of its files."""
    every = (about for file in folder.glob("data/*-figures.js") for about in _script(file))
    return {about["stem"]: about for about in every if "svg" in about}


def pdf_bytes(folder, stem):
    pdf, fonts = figures(folder)[stem]["pdf"], _script(folder / "data" / "fonts.js")
    return b"".join(map(base64.b64decode, (pdf["opening"], fonts[pdf["fonts"]], pdf["rest"])))


class Svg:
    """A stored figure, or the `content` of a file."""

    def __init__(self, folder=None, stem=None, content=None):
        self.root = ElementTree.fromstring(content or figures(folder)[stem]["svg"])
        self.width, self.height = map(float, self.root.get("viewBox").split()[2:])
        self.labels = pd.DataFrame(
            {
                "text": "".join(node.itertext()),
                "x": float(node.get("x")),
                "y": float(node.get("y")),
                "size": float(node.get("font-size")),
                "anchor": node.get("text-anchor"),
                "turned": "transform" in node.attrib,
            }
            for node in self.all("text")
        )
        self.texts = list(self.labels["text"])

    def all(self, tag):
        return list(self.root.iter(_SVG + tag))

    def dots(self, color=None, **attributes):
        groups = [g for g in self.all("g") if color in (None, g.get("fill"), g.get("stroke"))]
        groups = [g for g in groups if attributes.items() <= g.attrib.items()]
        circles = (c for group in groups for c in group.iter(_SVG + "circle"))
        return np.array([[float(c.get("cx")), float(c.get("cy"))] for c in circles]).reshape(-1, 2)

    def crosses(self):
        arms = (re.match(r"M(\S+) (\S+)l(\S+) ", path.get("d")) for path in self.all("path"))
        corners = np.array([list(map(float, arm.groups())) for arm in arms if arm])
        return corners[:, :2] + corners[:, 2:] / 2

    def lines(self, **attributes):
        """Straight lines as rows of x0, y0, x1, y1."""
        wanted = {name.replace("_", "-"): value for name, value in attributes.items()}
        paths = (p.get("d") for p in self.all("path") if wanted.items() <= p.attrib.items())
        ends = re.findall(r"M([-\d.]+) ([-\d.]+)L([-\d.]+) ([-\d.]+)", "".join(paths))
        return np.array(ends, dtype=float).reshape(-1, 4)

    def x(self, value):
        """Where the numbers printed along the bottom axis put a value."""
        return self._scale(value, "middle", "x")

    def y(self, value):
        # A number's baseline is a little below its tick.
        return self._scale(value, "end", "y") - 2.5

    def _scale(self, value, anchor, along):
        labels = self.labels
        ticks = labels[labels["text"].str.fullmatch(r"−?[\d.,]+") & (labels["anchor"] == anchor)]
        return np.polyval(np.polyfit(ticks["text"].map(as_number), ticks[along], 1), value)

    def label(self, text):
        (place,) = np.flatnonzero(self.labels["text"] == text)
        return self.labels.iloc[place]


def distance_to(points, x, y):
    return np.hypot(points[:, 0] - x, points[:, 1] - y).min()
