# Sourced by the other scripts: finds or makes an environment, and installs this checkout in it.
# It keeps to bash 3.2, which macOS has.
# shellcheck shell=bash

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
DEBIAN_PYTHON=${DEBIAN_PYTHON:-/usr/bin/python3}
DEBIAN_QIIME=(
    qiime q2cli q2-types q2templates q2-feature-table q2-metadata q2-taxa python3-venv python3-pip
    python3-fonttools python3-jinja2 python3-matplotlib python3-statsmodels python3-threadpoolctl
    python3-tqdm python3-decorator
)
# The report's tests drive a browser and read the PDFs that it downloads.
DEBIAN_TEST_PROGRAMS=(chromium poppler-utils)

fail() {
    echo "error: $*" >&2
    exit 1
}

# The one system whose packages hold all of QIIME 2. Ubuntu's versions look like 12ubuntu4.
is_debian_12() {
    command -v apt-get >/dev/null &&
        [[ $(dpkg-query -W -f '${Version}' base-files 2>/dev/null) == 12.* ]]
}

in_users_environment() {
    [[ -n ${CONDA_PREFIX:-}${VIRTUAL_ENV:-} ]] || python_is_isolated
}

python_is_isolated() {
    python -c 'import os, sys
sys.exit(sys.prefix == sys.base_prefix and not os.path.isdir(sys.prefix + "/conda-meta"))' \
        2>/dev/null
}

# Print the first of the given modules that `python` has, or fail.
find_module() {
    python -c 'import importlib.util, sys
print(next(filter(importlib.util.find_spec, sys.argv[1:])))' "$@" 2>/dev/null
}

# q2cli became rachis-cli in QIIME 2 2026.10.
cli_module() {
    find_module rachis_cli q2cli
}

qiime_is_active() {
    python_is_isolated && { find_module qiime2 && find_module q2_types && cli_module; } >/dev/null
}

# Print the command that runs this Python's QIIME 2. A `qiime` elsewhere on PATH may be another's.
cli_command() {
    local name
    for name in qiime rachis; do
        if [[ -x $(dirname "$(command -v python)")/$name ]]; then
            echo "$name"
            return
        fi
    done
    echo "python -m $(cli_module)"
}

missing_debian_packages() {
    local package
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            printf '%s ' "$package"
    done
}

# Install those of the given Debian packages that are missing, or fail.
install_debian_packages() {
    local missing as_root=(env DEBIAN_FRONTEND=noninteractive)
    missing=$(missing_debian_packages "$@")
    [[ -n $missing ]] || return 0
    echo "Installing Debian packages: $missing"
    [[ $(id -u) -eq 0 ]] || as_root=(sudo "${as_root[@]}")
    # shellcheck disable=SC2086
    "${as_root[@]}" apt-get update -qq &&
        "${as_root[@]}" apt-get install -y -qq --no-install-recommends $missing >/dev/null
}

# Whether Debian 12's packages are there. They are added only if no environment is active.
have_debian_packages() {
    is_debian_12 || return 1
    if in_users_environment; then
        [[ -z $(missing_debian_packages "$@") ]]
    elif ! install_debian_packages "$@"; then
        echo "Those packages could not be installed. Going on without them."
        return 1
    fi
}

# Make, in the given folder, a virtual environment over Debian's QIIME 2.
make_debian_venv() {
    "$DEBIAN_PYTHON" -m venv --system-site-packages "$1"
    # Debian's own launcher runs the system's Python, which does not see the environment.
    cat >"$1/bin/qiime" <<'LAUNCHER'
#!/bin/sh
exec "$(dirname "$0")/python" -I -c 'from q2cli.__main__ import qiime; qiime(prog_name="qiime")' "$@"
LAUNCHER
    chmod +x "$1/bin/qiime"
}

# Make, in the given folder, a virtual environment of the first Python that can.
make_plain_venv() {
    local python
    for python in python3 python python3.{14,13,12,11,10,9}; do
        if "$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 9))' 2>/dev/null; then
            "$python" -m venv --clear "$1"
            # The pip of macOS's own Python is too old for an editable install.
            "$1/bin/python" -m pip install --quiet "pip>=21.3"
            return
        fi
    done
    fail "found no Python 3.9 or later that can make a virtual environment. On Debian and" \
        "Ubuntu, install the package python3-venv. Elsewhere, install Python from python.org."
}

# Put on PATH a `python` that has this checkout, with the extras that $1 names, as in "[test]".
# QIIME is then the command that runs QIIME 2, or empty if there is none.
use_environment() {
    local with_qiime=yes venv=
    if qiime_is_active; then
        :
    elif have_debian_packages "${DEBIAN_QIIME[@]}"; then
        venv=$ROOT/.venv
        [[ -x $venv/bin/qiime ]] || make_debian_venv "$venv"
    else
        with_qiime='' venv=$ROOT/.venv-python
        "$venv/bin/python" -m pip --version >/dev/null 2>&1 || make_plain_venv "$venv"
    fi
    export PATH=${venv:+$venv/bin:}$PATH
    echo "Installing q2-linda for $(command -v python)"
    python -m pip install --quiet --editable "$ROOT${1:-}"
    QIIME=
    if [[ -n $with_qiime ]]; then
        QIIME=$(cli_command)
        $QIIME dev refresh-cache >/dev/null 2>&1 || $QIIME dev refresh-cache
    fi
}

# Copy what pip needs into the given folder, so that a build leaves nothing in the checkout.
copy_source() {
    mkdir "$1"
    cp -R "$ROOT"/{setup.py,pyproject.toml,README.md,citations.bib,q2_linda} "$1"
}

say_how_to_get_qiime() {
    echo "For the qiime command, install QIIME 2 with conda, activate it, and run this again:"
    printf '  conda env create --name q2-linda --file %q\n' \
        "$ROOT/environment-files/q2-linda-rachis-qiime2-2026.10.yml"
    echo "  conda activate q2-linda"
    if [[ $(uname -sm) == "Darwin arm64" ]]; then
        echo "On Apple Silicon, put CONDA_SUBDIR=osx-64 before the first of these."
    fi
    echo "$ROOT/docs/install.md has the other ways."
}
