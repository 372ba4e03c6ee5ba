# Tries each way of installing in a new conda environment. `scripts/test-ports conda` runs this in it.
set -euxo pipefail
root=$PWD
work=$root/build/conda

numpy_place() {
    python -c 'import numpy; print(numpy.__version__, numpy.__file__)'
}

try_install() (
    HOME=$(mktemp -d -p "$work")
    cd "$HOME"
    uwb-sdp install-grc
    uwb-sdp doctor | tee report
    grep "ok    Companion .* $CONDA_PREFIX" report
    grep 'cure: conda install' report
    if grep -w apt report; then exit 1; fi
    uwb-sdp demo
    grcc -o . "$CONDA_PREFIX/share/gnuradio/examples/uwb_sdp/loopback_headless.grc"
    python loopback_headless.py | grep intact
)

# CMake is told neither the Python nor the prefix.
cmake -S . -B "$work/cmake" -G Ninja --log-level=WARNING -DUWB_SDP_WERROR=ON
cmake --build "$work/cmake" -- --quiet
grep "CMAKE_INSTALL_PREFIX:PATH=$CONDA_PREFIX" "$work/cmake/CMakeCache.txt"
cmake --install "$work/cmake" >/dev/null
try_install
cmake --build "$work/cmake" --target uninstall

before=$(numpy_place)
python -m pip install -qq .
[ "$(numpy_place)" = "$before" ]
try_install

QT_QPA_PLATFORM=offscreen python -m pytest -q -n auto --dist worksteal \
    tests/{kernels,blocks} tests/examples/test_examples.py tests/cli/test_tx_rx.py
