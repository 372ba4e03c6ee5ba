# What it takes to build and run the module with conda-forge's GNU Radio.
name: uwb
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio
  - cmake
  - cxx-compiler
  - matplotlib-base
  - ninja
  - pip
  - pybind11
  - pysoundfile
  - scipy
  - tqdm
