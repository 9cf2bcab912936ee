"""What cannot run here is skipped with its reason, and `--no-skips` makes that a failure."""

from importlib.util import find_spec
from pathlib import Path

import pytest

_PLUGIN_TESTS = Path(__file__).parent / "plugin"
_HAVE_QIIME = all(map(find_spec, ["qiime2", "q2_types"]))


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail if any test is skipped")


class _NeedsQiime(pytest.Module):
    def collect(self):
        pytest.skip("the tests of the plugin need QIIME 2: see docs/install.md")


def pytest_pycollect_makemodule(module_path, parent):
    if not _HAVE_QIIME and _PLUGIN_TESTS in module_path.parents:
        return _NeedsQiime.from_parent(parent, path=module_path)
    return None


def _forbidden_skips(config):
    stats = config.pluginmanager.get_plugin("terminalreporter").stats
    return stats.get("skipped", []) if config.getoption("--no-skips") else []


def pytest_sessionfinish(session):
    if session.exitstatus == pytest.ExitCode.OK and _forbidden_skips(session.config):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter, config):
    if _forbidden_skips(config):
        terminalreporter.line("FAILED: tests were skipped, and --no-skips was given", red=True)
