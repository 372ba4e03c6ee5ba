# SPDX-License-Identifier: GPL-3.0-or-later
"""The numeric variables of a .mat file.

SciPy's reader crashes on some damaged files, so this file runs as a program of its own. A fork
would be quicker, but is not safe beside a flowgraph's threads.
"""

import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

_REFUSED = 3
_TIMEOUT_S = 120


def read(path: Path, max_bytes: int) -> dict[str, np.ndarray]:
    command = [sys.executable, "-W", "ignore", __file__, str(path), str(max_bytes)]
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TIMEOUT_S
    )
    if done.returncode:
        said = done.stdout.decode(errors="replace") if done.returncode == _REFUSED else ""
        raise ValueError(said.strip() or "it is damaged")
    with np.load(io.BytesIO(done.stdout), allow_pickle=False) as arrays:
        return {name.removeprefix("_"): values for name, values in arrays.items()}


def _as_npz(path: str, max_bytes: int) -> bytes:
    import scipy.io

    if scipy.io.matlab.matfile_version(path)[0] == 2:
        raise ValueError("it is a MATLAB 7.3 file; save it with save(..., '-v7')")
    listed = scipy.io.whosmat(path)
    if 16 * sum(np.prod(shape, dtype=float) for _, shape, _ in listed) > max_bytes:
        raise ValueError(f"it unpacks to more than {max_bytes} bytes")
    names = [name for name, _, kind in listed if re.fullmatch(r"double|single|u?int\d+", kind)]
    loaded, packed = scipy.io.loadmat(path, variable_names=names), io.BytesIO()
    # The underscore keeps a variable called "file" from being taken for savez's own argument.
    np.savez(packed, **{f"_{name}": loaded[name] for name in names})
    return packed.getvalue()


if __name__ == "__main__":
    try:
        sys.stdout.buffer.write(_as_npz(sys.argv[1], int(sys.argv[2])))
    except Exception as error:
        print(error)
        sys.exit(_REFUSED)
