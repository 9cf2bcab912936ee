# Sourced by the other scripts: finds or builds a QIIME 2 environment that has this checkout in it.
# shellcheck shell=bash

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
DEBIAN_PYTHON=/usr/bin/python3
DEBIAN_QIIME=(
    qiime q2cli q2-types q2templates q2-feature-table q2-metadata python3-venv python3-pip
    python3-fonttools python3-jinja2 python3-matplotlib python3-statsmodels python3-threadpoolctl
    python3-tqdm
)

fail() {
    echo "error: $*" >&2
    exit 1
}

# Install those of the given Debian packages that are missing.
install_debian_packages() {
    command -v apt-get >/dev/null ||
        fail "this needs $*, and there is no apt-get to install them with. See docs/install.md."
    local package missing=() as_root=(env DEBIAN_FRONTEND=noninteractive)
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    [[ ${#missing[@]} -gt 0 ]] || return 0
    [[ $(id -u) -eq 0 ]] || as_root=(sudo "${as_root[@]}")
    echo "Installing Debian packages: ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null ||
        fail "apt-get could not install ${missing[*]}. See docs/install.md for other ways."
}

# Whether `python` belongs to a conda or virtual environment that holds QIIME 2.
qiime_is_active() {
    python - 2>/dev/null <<'PYTHON'
import importlib.util, os, sys
isolated = sys.prefix != sys.base_prefix or os.path.isdir(os.path.join(sys.prefix, "conda-meta"))
sys.exit(not (isolated and all(map(importlib.util.find_spec, ["qiime2", "q2cli", "q2_types"]))))
PYTHON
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

# Put `python` and `qiime` on PATH, with this checkout installed. $1 names extras, as in "[test]".
use_qiime() {
    if ! qiime_is_active; then
        command -v apt-get >/dev/null ||
            fail "no QIIME 2 environment is active. Activate one (see docs/install.md) and try again."
        install_debian_packages "${DEBIAN_QIIME[@]}"
        [[ -x $ROOT/.venv/bin/qiime ]] || make_debian_venv "$ROOT/.venv"
        export PATH=$ROOT/.venv/bin:$PATH
    fi
    echo "Installing q2-linda for $(command -v python)"
    python -m pip install --quiet --editable "$ROOT${1:-}"
    qiime dev refresh-cache >/dev/null 2>&1 || qiime dev refresh-cache
}

# The report's tests drive a browser and read the PDFs that it downloads.
install_test_programs() {
    command -v chromium >/dev/null || install_debian_packages chromium
    command -v pdftotext >/dev/null || install_debian_packages poppler-utils
}
