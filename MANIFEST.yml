title: gr-uwb_sdp
brief: Non-coherent impulse-radio UWB link with a semidefinite-programming equalizer
tags:
  - UWB
  - impulse radio
  - IEEE 802.15.4a
  - equalization
  - semidefinite programming
author:
  - The gr-uwb_sdp maintainers
copyright_owner:
  - The gr-uwb_sdp maintainers
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
dependencies:
  - gnuradio
  - numpy
  - scipy
  - pybind11
description: |-
  A differential UWB modulator, an IEEE 802.15.4a channel emulator, an autocorrelation receiver,
  a pilot-based estimator of the receiver's Volterra model, and a block-wise SDP equalizer, after
  X. Ma, arXiv:0906.2820.
