"""Imports point one way, as `docs/reference/architecture.md` draws them."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "q2_linda"
# Each may import those before it.
LAYERS = [
    "engine.progress",
    *(f"engine.{name}" for name in ("errors", "caveats", "labels", "limits", "blocks")),
    "engine.workers",
    *(f"engine.{name}" for name in ("option_kinds", "options", "formula", "data", "design")),
    *(f"engine.{name}" for name in ("fitting", "scales", "reads", "study", "inference")),
    *(f"engine.{name}" for name in ("diagnostics", "results", "checks", "analysis", "all_ranks")),
    "readers",
    "summary",
    "result",
    "api",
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


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)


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
    own = layer(module_name(path))
    assert own is not None, "give this module a place in LAYERS"
    names = list(imports(path))
    assert [name for name in names if (layer(name) or 0) > own] == []
    banned = () if own >= LAYERS.index("plugin") else ("qiime2", "q2_types", "rachis")
    if own < LAYERS.index("report"):
        banned += ("matplotlib", "jinja2", "q2_linda.linda", "q2_linda.LindaResult")
    assert [name for name in names if name.startswith(banned)] == []


def test_no_modules_import_each_other_in_a_circle():
    known = {module_name(path): path for path in MODULES}
    needs = {
        module: {n for name in imports(path) for n in (name, name.rpartition(".")[0]) if n in known}
        for module, path in known.items()
    }
    assert len(list(TopologicalSorter(needs).static_order())) == len(known)
