# SPDX-License-Identifier: GPL-3.0-or-later
"""Coherent receivers of the dense link, as references for `ber`. They are plain NumPy.

`rival` says which there are, and `receiver` joins their steps: `sampler`, `timing`, `taps` and
`equalizers`. With a the polarities, a sampler at phase p of period m sees
    y[m, p] = sum over i of h[i, p] a[m - i] + noise.
The polarities are real, so I and Q count as two real columns of y.
"""
