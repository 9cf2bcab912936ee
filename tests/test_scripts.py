"""The set-up scripts on each kind of machine, which mock commands on PATH stand for."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
REAL_TOOLS = ["bash", "cat", "chmod", "cp", "dirname", "env", "mkdir", "mktemp", "rm"]
# The scripts' questions to Python are answered by a real one, as if it lived in this prefix.
PYTHON = """
prefix=$(cd "$(dirname "$0")/.." && pwd)
if [[ $1 == -I ]]; then
    shift 3
    exec "$MACHINE/cli" "$@"
elif [[ $1 == -c ]]; then
    exec "$REAL_PYTHON" -I -S -c "import sys
sys.prefix, sys.base_prefix = '$prefix', '$MACHINE/usr'
sys.path.insert(0, '$prefix/site')
$2" "${@:3}"
elif [[ $2 == venv ]]; then
    mkdir -p "${!#}/bin" && cp "$0" "${!#}/bin/python"
elif [[ $2 == q2cli || $2 == rachis_cli ]]; then
    exec "$MACHINE/cli" "${@:3}"
fi
"""
CLI = """
if [[ $3 == --example-data ]]; then
    mkdir -p "$4/repeated-measures" && : >"$4/repeated-measures/table.qza"
fi
"""


class Machine:
    """A copy of the scripts, and a PATH with only mocks and a few plain tools."""

    def __init__(self, folder):
        self.folder, self.clone = folder, folder / "my clone"
        shutil.copytree(ROOT / "scripts", self.clone / "scripts")
        self.path = [folder / "usr/bin"]
        self.variables = {"MACHINE": str(folder), "REAL_PYTHON": sys.executable}
        self.variables["DEBIAN_PYTHON"] = str(folder / "usr/bin/python3")
        self.mock("usr/bin/python3", PYTHON)
        self.write("usr/site/ensurepip.py", "")
        self.mock("cli", CLI)
        self.mock("usr/bin/id", "echo 1000")
        self.mock("usr/bin/uname", "echo Linux x86_64")
        self.mock("usr/bin/sudo", 'exec "$@"')
        for tool in REAL_TOOLS:
            (folder / "usr/bin" / tool).symlink_to(shutil.which(tool))

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def mock(self, name, body=""):
        log = 'echo "${0#$MACHINE/} $*" >>"$MACHINE/log"'
        self.write(name, f"#!{shutil.which('bash')}\n{log}\n{body}\n").chmod(0o755)

    def with_apt(self, base_files, installed=False):
        self.mock("usr/bin/apt-get")
        status = "echo installed" if installed else "exit 1"
        answer = f"if [[ ${{!#}} == base-files ]]; then echo {base_files}; else {status}; fi"
        self.mock("usr/bin/dpkg-query", answer)

    def activate(self, modules=(), command=None, variable="CONDA_PREFIX"):
        self.mock("env/bin/python", PYTHON)
        for module in modules:
            self.write(f"env/site/{module}.py", "")
        if command:
            self.mock(f"env/bin/{command}", CLI)
        self.path.insert(0, self.folder / "env/bin")
        if variable:
            self.variables[variable] = str(self.folder / "env")

    def run(self, script, *arguments, status=0):
        """Give what the script printed, and keep the commands that it ran in `log`."""
        self.write("log", "")
        done = subprocess.run(
            [self.clone / "scripts" / script, *arguments],
            cwd=self.folder,
            env={**self.variables, "PATH": os.pathsep.join(map(str, self.path))},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert done.returncode == status, done.stdout
        assert "not found\n" not in done.stdout
        self.log = (self.folder / "log").read_text()
        return done.stdout

    @property
    def changed_the_system(self):
        return "bin/sudo" in self.log or "bin/apt-get" in self.log


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path.resolve())


DEBIAN_12 = "12.4+deb12u11"
OTHER_SYSTEMS = {"macOS": None, "Ubuntu 22.04": "12ubuntu4.6", "Debian 13": "13.8+deb13u1"}


@pytest.mark.parametrize(
    ("module", "command", "runner"),
    [
        ("q2cli", "qiime", "env/bin/qiime"),
        ("rachis_cli", "qiime", "env/bin/qiime"),
        ("rachis_cli", "rachis", "env/bin/rachis"),
        ("rachis_cli", None, "env/bin/python -m rachis_cli"),
    ],
)
def test_an_active_qiime_is_used_and_the_system_left_alone(machine, module, command, runner):
    machine.with_apt(DEBIAN_12)
    machine.mock("usr/bin/qiime", "exit 1")  # Debian's own, which does not see the environment
    machine.activate(["qiime2", "q2_types", module], command)

    assert "out/report/index.html" in machine.run("example", "out")
    assert f"env/bin/python -m pip install --quiet --editable {machine.clone}\n" in machine.log
    assert f"{runner} dev refresh-cache" in machine.log
    assert f"{runner} linda differential-abundance --i-table" in machine.log
    assert not machine.changed_the_system

    printed = machine.run("test", "-k", "two words")
    assert "need chromium" in printed and "QIIME 2 was not found" not in printed
    assert machine.log.endswith("env/bin/python -m pytest -k two words\n")
    assert not machine.changed_the_system
    assert [path.name for path in machine.clone.iterdir()] == ["scripts"]


@pytest.mark.parametrize("system", OTHER_SYSTEMS)
def test_without_qiime_python_is_enough(machine, system):
    if OTHER_SYSTEMS[system]:
        machine.with_apt(OTHER_SYSTEMS[system])
    else:
        machine.mock("usr/bin/uname", "echo Darwin arm64")

    printed = machine.run("example", "out")
    assert f".venv-python/bin/python {machine.clone}/scripts/run-example.py out" in machine.log
    assert not machine.changed_the_system
    assert ("CONDA_SUBDIR=osx-64" in printed) == (system == "macOS")
    (suggested,) = shlex.split(printed.split("--file ")[1].splitlines()[0])
    assert (ROOT / Path(suggested).relative_to(machine.clone)).exists()

    printed = machine.run("test")
    assert "the tests of the plugin will be skipped" in printed and "need chromium" in printed
    assert ".venv-python/bin/python -m pytest" in machine.log
    assert "-m venv" not in machine.log and not machine.changed_the_system


@pytest.mark.parametrize("variable", ["CONDA_PREFIX", "VIRTUAL_ENV", None])
@pytest.mark.parametrize("script", ["example", "test"])
def test_an_environment_without_qiime_is_left_alone(machine, script, variable):
    machine.with_apt(DEBIAN_12)
    machine.activate(variable=variable)
    assert "QIIME 2 was not found" in machine.run(script)
    assert not machine.changed_the_system
    assert "env/bin/python -m pip" not in machine.log.replace(".venv-python/bin/python", "")


@pytest.mark.parametrize("user", [0, 1000])
def test_debian_12_gets_its_own_packages(machine, user):
    machine.with_apt(DEBIAN_12)
    machine.mock("usr/bin/id", f"echo {user}")
    machine.run("test")
    installs = [line for line in machine.log.splitlines() if "bin/apt-get install" in line]
    assert {"chromium", "qiime", "q2cli"} <= set(" ".join(installs).split())
    assert ("bin/sudo" in machine.log) == (user != 0)
    assert ".venv/bin/python -m pytest" in machine.log

    machine.with_apt(DEBIAN_12, installed=True)
    assert "report.qzv" in machine.run("example")
    assert "cli linda differential-abundance --i-table" in machine.log
    assert not machine.changed_the_system


@pytest.mark.parametrize("refusing", ["sudo", "apt-get"])
def test_packages_that_cannot_be_installed_stop_nothing(machine, refusing):
    machine.with_apt(DEBIAN_12)
    machine.mock(f"usr/bin/{refusing}", "exit 1")
    assert "could not be installed" in machine.run("test")
    assert ".venv-python/bin/python -m pytest" in machine.log


def test_a_python_that_cannot_make_an_environment_is_named(machine):
    machine.write("usr/site/ensurepip.py", "raise ImportError")
    assert "python3-venv" in machine.run("example", status=1)


def test_failing_tests_fail_the_script(machine):
    machine.activate(["qiime2", "q2_types", "q2cli"], "qiime")
    machine.mock("env/bin/python", f"{PYTHON}\n[[ $2 != pytest ]]")
    machine.run("test", status=1)


def test_the_python_example_writes_a_report_and_can_be_run_again(tmp_path):
    command = [sys.executable, ROOT / "scripts" / "run-example.py", tmp_path]
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    (tmp_path / "report").mkdir()
    (tmp_path / "report" / "index.html").write_text("from the last run")
    printed = subprocess.check_output(command, env=environment, text=True)
    assert "240 of 240 features tested" in printed
    page = Path(printed.rsplit("browser: ", 1)[1].strip())
    assert "treatment::high-dose" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(("flags", "status"), [([], 0), (["--no-skips"], 1)])
def test_a_skip_gives_its_reason_and_fails_only_under_no_skips(tmp_path, flags, status):
    shutil.copy(ROOT / "tests" / "conftest.py", tmp_path)
    tests = "import pytest\ndef test_a(): pass\ndef test_b(): pytest.skip('no such thing')"
    (tmp_path / "test_two.py").write_text(tests)
    command = [sys.executable, "-m", "pytest", "-ra", *flags]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == status and "no such thing" in done.stdout
