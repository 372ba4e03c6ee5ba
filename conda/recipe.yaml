# rattler-build build --recipe conda/recipe.yaml --output-dir build/conda-packages -c conda-forge
package:
  name: gnuradio-uwb_sdp
  version: 1.4.0

source:
  path: ..

build:
  number: 0
  script:
    - cmake ${CMAKE_ARGS} -S . -B build -G Ninja -DCMAKE_INSTALL_PREFIX="${PREFIX}"
      -DPython_EXECUTABLE="${PYTHON}" -DGR_PYTHON_DIR="${SP_DIR}"
    - cmake --build build -j "${CPU_COUNT}"
    - cmake --install build

requirements:
  build:
    - ${{ compiler('cxx') }}
    - cmake
    - ninja
  # The kernels link to neither GNU Radio nor numpy, so they need neither to build.
  host:
    - pybind11
    - python
  # `uwb-sdp tx` and `rx` also need sigmf, for which `uwb-sdp doctor` prints a pip command.
  run:
    - beautifulsoup4 >=4.10
    - gnuradio-core >=3.10,<3.11
    - matplotlib-base >=3.5
    - numpy >=1.21.5
    - pip
    - pysoundfile >=0.12
    - python
    - scipy >=1.8
    - tqdm

tests:
  - requirements:
      run:
        - gnuradio-grc
    script:
      - uwb-sdp doctor
      - uwb-sdp demo
      - grcc -o . "${PREFIX}/share/gnuradio/examples/uwb_sdp/loopback_headless.grc"
      - python loopback_headless.py

about:
  license: GPL-3.0-or-later
  license_file: LICENSE
  summary: A non-coherent impulse-radio UWB link for GNU Radio 3.10, with an SDP equalizer
