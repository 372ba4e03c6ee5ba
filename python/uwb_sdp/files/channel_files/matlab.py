# SPDX-License-Identifier: GPL-3.0-or-later
"""The variables of a .mat file, with its structs and cells taken apart.

SciPy's reader crashes on some damaged files, so this file runs as a program of its own. A fork
would be quicker, but is not safe beside a flowgraph's threads.
"""

import io
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_REFUSED = 3
_TIMEOUT_S = 120


def read(path: Path, max_bytes: int) -> dict[str, list[np.ndarray]]:
    """The variables, with each field as struct.field. A cell or a struct array gives several."""
    command = [sys.executable, "-W", "ignore", __file__, str(path), str(max_bytes)]
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TIMEOUT_S
    )
    if done.returncode:
        said = done.stdout.decode(errors="replace") if done.returncode == _REFUSED else ""
        raise ValueError(said.strip() or "it is damaged")
    found: dict[str, list[np.ndarray]] = {}
    with np.load(io.BytesIO(done.stdout), allow_pickle=False) as arrays:
        for key, values in arrays.items():
            found.setdefault(key.partition(":")[2], []).append(values)
    return found


def _leaves(name: str, value: object) -> Iterator[tuple[str, np.ndarray]]:
    if type(value) is not np.ndarray or value.dtype.kind not in "OViufc" or not value.size:
        # This holds no numbers, so only its name is kept.
        yield name, np.array([""])
    elif value.dtype.kind in "iufc":
        yield name, value
    else:
        for item in value.ravel("F"):
            for field in value.dtype.names or [""]:
                yield from _leaves(
                    f"{name}.{field}" if field else name, item[field] if field else item
                )


def _as_npz(path: str, max_bytes: int) -> bytes:
    import scipy.io

    if scipy.io.matlab.matfile_version(path)[0] == 2:
        raise ValueError("it is a MATLAB 7.3 file, which is HDF5; save it with save(..., '-v7')")
    too_large = ValueError(f"it unpacks to more than {max_bytes} bytes")
    if 16 * sum(np.prod(shape, dtype=float) for _, shape, _ in scipy.io.whosmat(path)) > max_bytes:
        raise too_large
    loaded = {name: v for name, v in scipy.io.loadmat(path).items() if not name.startswith("__")}
    leaves = [leaf for name, value in loaded.items() for leaf in _leaves(name, value)]
    if 16 * sum(values.size for _, values in leaves) > max_bytes:
        raise too_large
    packed = io.BytesIO()
    np.savez(packed, **{f"{k}:{name}": values for k, (name, values) in enumerate(leaves)})  # type: ignore[arg-type]
    return packed.getvalue()


if __name__ == "__main__":
    try:
        sys.stdout.buffer.write(_as_npz(sys.argv[1], int(sys.argv[2])))
    except Exception as error:
        print(error)
        sys.exit(_REFUSED)
