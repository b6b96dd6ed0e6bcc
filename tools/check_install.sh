#!/bin/sh
# Installs rtloc outside the checkout, from a built wheel and then from a git URL, and runs the demo from each.
#
#   check_install.sh PYTHON    where PYTHON has pip
set -eu
unset PYTHONPATH

python=${1:?usage: $0 PYTHON}
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$python" -m venv --without-pip "$scratch/builder"
"$python" -m venv --without-pip "$scratch/venv"
python=$("$python" -c 'import sys; print(sys.executable)')
cd "$scratch"
pip() { "$python" -m pip --quiet --disable-pip-version-check --python "$@"; }
pip builder install "build>=1.2"
builder/bin/python -m build --outdir dist "$checkout" >build.log 2>&1 || { cat build.log && exit 1; }
export NUMBA_CACHE_DIR="$scratch/kernels" # the second install need not compile them again

for origin in dist/*.whl "git+file://$(printf %s "$checkout" | sed 's/ /%20/g')"; do
    echo "== rtloc demo, installed from $origin"
    pip venv install --no-compile "$origin"
    venv/bin/rtloc demo --seconds 3 >demo.txt
    cat demo.txt
    grep -q ' id [0-9]' demo.txt || { echo "the demo found no talker" && exit 1; }
    pip venv uninstall --yes rtloc
    rm -rf venv/lib/python*/site-packages/rtloc # the bytecode that it left
done

echo "== the service, installed into a file tree"
mkdir "a tree"
PIP_COMPILE=0 PIP_DISABLE_PIP_VERSION_CHECK=1 "$checkout/systemd/install.sh" --root "a tree" --python "$scratch/venv/bin/python"
grep -q /opt/rtloc/bin/python "a tree/opt/rtloc/bin/rtloc"
if grep -rl "a tree" "a tree/opt/rtloc/bin"; then echo "these name the tree's folder" && exit 1; fi
