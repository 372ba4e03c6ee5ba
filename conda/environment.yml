# What it takes to build and run the module with conda-forge's GNU Radio.
name: uwb
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio
  - beautifulsoup4
  - cmake
  - cxx-compiler
  - matplotlib-base
  - ninja
  - pip
  - pybind11
  - pysoundfile
  # GNU Radio's plots need a Qwt that was built for Qt 5. Later builds of this version are for Qt 6.
  - qwt=6.3.0=*_0
  - scipy
  - tqdm
