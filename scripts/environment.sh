# Sourced by the other scripts. `use_environment NAME EXTRAS` puts .venv-NAME on the PATH, making it first if
# pyproject.toml has changed. Set PYTHON to choose the interpreter.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

find_python() {
    for candidate in ${PYTHON:+"$PYTHON"} python3 python python3.14 python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "jaxev needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
    return 1
}

use_environment() {
    local venv="$root/.venv-$1" stamp python
    stamp="$root $2 ${PYTHON:-} $(cksum <"$root/pyproject.toml")"
    if [ "$(cat "$venv/stamp" 2>/dev/null)" != "$stamp" ]; then
        python=$(find_python)
        echo "Installing into $venv; this takes a few minutes, once." >&2
        "$python" -m venv --clear "$venv"
        "$venv/bin/python" -m pip install --quiet --editable "$root${2:+[$2]}" >&2
        echo "$stamp" >"$venv/stamp"
    fi
    export PATH="$venv/bin:$PATH"
}
