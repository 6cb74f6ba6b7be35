# Sourced by the scripts beside it. Sets $root and $bin, and defines the functions below.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
bin=$venv/bin

find_python() {
    local name
    for name in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11 python}; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "rxapp needs Python 3.11 or later: install it, or set PYTHON to its path." >&2
    return 1
}

# Quicker than pip's own compiling: it uses every core, and leaves out the libraries' tests.
compile() {
    "$bin/python" -m compileall -qq -j 0 -x 'site-packages/(.*/tests?|mypyc?|pip)/' "$@" || true
}

# prepare NAME TARGET...: install the targets into .venv, unless that was done for this pyproject.toml.
prepare() {
    local stamp=$venv/installed-$1 wanted python
    wanted="$root $(cksum <"$root/pyproject.toml")"
    [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
    if ! "$bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python) || exit 2
        echo "Creating $venv" >&2
        "$python" -m venv --clear "$venv" >&2
    fi
    echo "Installing rxapp and what it needs; this takes a minute, once." >&2
    "$bin/python" -m pip install --quiet --disable-pip-version-check --no-compile \
        --editable "${@:2}" >&2 </dev/null
    compile "$venv/lib" "$root"/{rxapp,rxapp/hw/,rxapp/sim/}
    echo "$wanted" >"$stamp"
}

prepare_tests() {
    prepare test "$root[test]" "$root/tests/plugin"
    cp "$venv/installed-test" "$venv/installed-run"
}

# install_packages PURPOSE PACKAGE...: install Debian packages, or else name them and go on.
install_packages() {
    local as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo --non-interactive)
    echo "Installing for $1: ${*:2}" >&2
    { command -v apt-get >/dev/null && "${as_root[@]}" apt-get update -qq &&
        "${as_root[@]}" apt-get install -qq --yes --no-install-recommends "${@:2}"; } >&2 ||
        echo "That failed. Install ${*:2} (Debian's names) by hand for $1." >&2
}
