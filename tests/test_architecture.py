"""Imports point one way, as `docs/architecture.md` draws them."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "q2_linda"
# Each may import those before it.
LAYERS = [
    "engine.progress",
    *(f"engine.{name}" for name in ("errors", "labels", "limits", "blocks")),
    "engine.workers",
    "engine.verdicts",
    *(f"engine.{name}" for name in ("option_kinds", "options", "formula", "data", "design")),
    *(f"engine.{name}" for name in ("fitting", "study", "inference", "diagnostics", "results")),
    "engine.analysis",
    "simulation",
    "storage",
    "report",
    "plot",
    "plugin",
    "plugin_setup",
]
MODULES = sorted(
    set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py", PACKAGE / "engine/__init__.py"}
)


def layer(module):
    places = [i for i, name in enumerate(LAYERS) if f"{module}.".startswith(f"q2_linda.{name}.")]
    return places[0] if places else None


def imports(path):
    """Every name imported, inside functions and for type checking too."""
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{source}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("path", MODULES, ids=lambda path: str(path.relative_to(PACKAGE)))
def test_imports_point_down(path):
    own = layer(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
    assert own is not None, "give this module a place in LAYERS"
    names = list(imports(path))
    assert [name for name in names if (layer(name) or 0) > own] == []
    banned = () if own >= LAYERS.index("plugin") else ("qiime2", "q2_types", "rachis")
    if own < LAYERS.index("report"):
        banned += ("matplotlib", "jinja2", "q2_linda.linda", "q2_linda.LindaResult")
    assert [name for name in names if name.startswith(banned)] == []
