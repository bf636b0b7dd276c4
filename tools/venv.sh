# Sourced by tools/demo and tools/test. Needs no root, and installs nothing outside .venv.

fail() {
    echo "$0: $1" >&2
    exit 1
}

make_venv() {
    python=${PYTHON:-python3}
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null ||
        fail "$python is not Python 3.10 or later. Name one that is: PYTHON=python3.11 $0"
    if "$python" -c 'import ensurepip' 2>/dev/null; then
        "$python" -m venv --clear .venv
    else
        # Debian ships ensurepip apart. Its pip refuses the system's folders, but not this one.
        "$python" -m venv --clear --without-pip .venv
        "$python" -m pip --python .venv/bin/python install --quiet pip ||
            fail "$python has neither venv nor pip. Run: sudo apt install python3-venv"
    fi
}

# Installs the checkout with the given extras, unless that is already done.
prepare_venv() {
    cd "$(dirname "$0")/.."
    stamp=.venv/installed$(echo "$1" | tr -c 'a-z\n' -)
    .venv/bin/pip --version >/dev/null 2>&1 || make_venv
    if ! cmp -s pyproject.toml "$stamp"; then
        echo "Installing into .venv ..." >&2
        .venv/bin/pip install --quiet --disable-pip-version-check --prefer-binary --editable ".$1"
        cp pyproject.toml "$stamp"
    fi
}
