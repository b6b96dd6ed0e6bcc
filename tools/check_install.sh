#!/bin/sh
# Installs rtloc outside the checkout, from a built wheel and then from a git URL, and runs the demo from each.
#
#   check_install.sh PYTHON    where PYTHON has the package `build`
set -eu
unset PYTHONPATH

python=${1:?usage: $0 PYTHON}
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$python" -m build --outdir "$scratch/dist" "$checkout" >"$scratch/build.log" 2>&1 || { cat "$scratch/build.log" && exit 1; }
"$python" -m venv "$scratch/venv"
cd "$scratch"
export NUMBA_CACHE_DIR="$scratch/kernels" # the second install need not compile them again
pip="venv/bin/python -m pip --quiet --disable-pip-version-check"

for origin in dist/*.whl "git+file://$(printf %s "$checkout" | sed 's/ /%20/g')"; do
    echo "== rtloc demo, installed from $origin"
    $pip install --no-compile "$origin"
    venv/bin/rtloc demo --seconds 3 >demo.txt
    cat demo.txt
    grep -q ' id [0-9]' demo.txt || { echo "the demo found no talker" && exit 1; }
    $pip uninstall --yes rtloc
    rm -rf venv/lib/python*/site-packages/rtloc # the bytecode that it left
done

echo "== the service, installed into a file tree"
mkdir "a tree"
PIP_COMPILE=0 PIP_DISABLE_PIP_VERSION_CHECK=1 "$checkout/systemd/install.sh" --root "a tree" --python "$scratch/venv/bin/python"
grep -q /opt/rtloc/bin/python "a tree/opt/rtloc/bin/rtloc"
if grep -rl "a tree" "a tree/opt/rtloc/bin"; then echo "these name the tree's folder" && exit 1; fi
