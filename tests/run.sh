#!/usr/bin/env bash
# Sets up .venv, then runs ruff, mypy, the import rules and the tests. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

# Some tests look at our pages in a browser, and compile our tables.
packages=()
command -v chromium >/dev/null || packages+=(chromium)
command -v firefox-esr >/dev/null || command -v firefox >/dev/null || packages+=(firefox-esr)
command -v pdflatex >/dev/null || packages+=(texlive-latex-base)
if [ ${#packages[@]} -gt 0 ]; then
    if command -v apt-get >/dev/null; then
        as_root=(); [ "$(id -u)" = 0 ] || as_root=(sudo)
        "${as_root[@]}" apt-get update -qq
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}" >/dev/null
    else
        echo "Some tests will fail until chromium, firefox and pdflatex are on the PATH." >&2
    fi
fi

unset PYTHONDONTWRITEBYTECODE  # many tests start a process, and each would compile its imports anew
[ -x .venv/bin/python ] || "${PYTHON:-python3}" -m venv .venv
# uv saves minutes; pip takes over where only its own configuration reaches the packages.
{ .venv/bin/python -m pip install --quiet uv &&
    .venv/bin/uv pip install --quiet --python .venv/bin/python --editable '.[dev]'; } ||
    .venv/bin/python -m pip install --quiet --editable '.[dev]'
.venv/bin/ruff check .
.venv/bin/ruff format --check .
.venv/bin/mypy
.venv/bin/lint-imports
# Most of the time goes on compiling, and many tests and their subprocesses need the same programs.
caches=$(mktemp -d)
trap 'rm -rf "$caches"' EXIT
export RVEACA_CACHE=$caches/ours JAX_COMPILATION_CACHE_DIR=$caches/jax JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS=0.3
export JAX_COMPILATION_CACHE_MAX_SIZE=4000000000  # with a limit, JAX locks the folder while it writes
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1  # the workers already fill the cores
.venv/bin/pytest -q -n auto --maxprocesses 4 --dist loadfile "$@"
