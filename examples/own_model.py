# SPDX-License-Identifier: GPL-3.0-or-later
"""Equalize your own second-order Volterra model, with no flowgraph."""

import numpy as np
from gnuradio import uwb_sdp

rng = np.random.default_rng(0)
symbols = 12

# z[m] = x' A[m] x with x = [1; d]. Here z[m] = d[m] + 0.6 d[m-1] + 0.8 d[m] d[m-1].
forms = np.zeros((symbols + 1, symbols + 1, symbols + 1))
for n in range(symbols):
    forms[n, 0, n + 1] = 1.0
    forms[n + 1, 0, n + 1] = 0.6
    if n:
        forms[n, n, n + 1] = 0.8
model = uwb_sdp.VolterraModel(forms)

sent = rng.choice([-1, 1], (2000, symbols))
z = model.predict(sent) + 0.3 * rng.standard_normal((len(sent), model.observations))

for method in ("threshold", "linear", "frank-wolfe", "sdp", "exhaustive"):
    found = uwb_sdp.detect(model, z, method)
    print(f"{method:<12} BER {np.mean(found.symbols != sent):.2e}")

solution = uwb_sdp.solve_sdp(model, z[:1], solver="low-rank")
print(f"The first optimum lies from {solution.lower_bound[0]:.4f} to {solution.objective[0]:.4f}")
