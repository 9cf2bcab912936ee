"""Run a script of `qiime` commands in a folder, and start QIIME 2 only once for them all."""

import os
import runpy
import subprocess
import sys
from importlib.util import find_spec

CLI = "rachis_cli" if find_spec("rachis_cli") else "q2cli"


def commands(script):
    """The arguments of each command as bash splits them, so that wrong quoting fails."""
    record = r"""qiime() { printf '%s\0' "$@"; echo; }"""
    printed = subprocess.check_output(["bash", "-euc", f"{record}\n{script}"], encoding="utf-8")
    return [command.split("\0") for command in printed.split("\0\n")[:-1]]


if __name__ == "__main__":
    folder, script = sys.argv[1:]
    os.chdir(folder)
    for arguments in commands(script):
        sys.argv = ["qiime", *arguments]
        try:
            runpy.run_module(CLI, run_name="__main__")
        except SystemExit as stop:
            assert not stop.code, arguments
