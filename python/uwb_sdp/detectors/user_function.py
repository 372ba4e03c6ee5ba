# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own function, such as a detector, named as package.module:function."""

import copy
import dataclasses
import hashlib
import importlib
import importlib.util
import inspect
import os
import sys
import threading
import types
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from .. import checks
from ..interfaces.detection import Detection, joined
from ..interfaces.frame import Frame
from ..interfaces.model import Model
from ..volterra.model import model_of

# Each function has one lock, however many receivers use it. The key is the function's id. The
# function is kept beside its lock, so that Python cannot give that id to another object.
_locks: dict[int, tuple[Callable[..., Any], threading.RLock]] = {}


class UserFunction:
    """A function that is loaded by its name. Messages call it by its `role`.

    It may keep state, such as a scratch array, so only one thread is in it at a time.
    `source` is the text of its module, if that was read on another machine.
    """

    role: ClassVar[str]

    def __init__(self, name: str, source: str = "") -> None:
        module_name, _, function_name = name.partition(":")
        if not all(part.isidentifier() for part in (*module_name.split("."), function_name)):
            raise ValueError(f"a {self.role} of your own is package.module:function, not '{name}'")
        self._name = name
        self._title = f"{self.role} '{name}'"
        try:
            module = _module(module_name, source)
        except Exception as error:
            raise ValueError(f"{self._title}: {type(error).__name__}: {error}") from None
        function = getattr(module, function_name, None)
        if not callable(function):
            raise ValueError(f"{self._title}: {module_name} has no function {function_name}")
        self._function = function
        self._source = source or _source_of(module)
        self._lock = _locks.setdefault(id(function), (function, threading.RLock()))[1]

    @property
    def digest(self) -> str:
        """Changes with the text of the function's module."""
        return hashlib.sha256(self._source.encode()).hexdigest()

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[str, str]]:
        # A cluster's workers may not have the module, or may have another version of it.
        return type(self), (self._name, self._source)

    def _called(self, *arguments: object) -> Any:
        try:
            return self._function(*arguments)
        except (Exception, SystemExit) as error:
            raise ValueError(f"{self._title} raised {type(error).__name__}: {error}") from error

    def _soft_values(self, result: Any, *shapes: tuple[int, ...]) -> np.ndarray:
        """The symbols or LLRs in a result. They may have any of the shapes, and get the first."""
        name = f"the result of {self._title}"
        values = checks.real_array(
            name, getattr(result, "llrs", getattr(result, "symbols", result))
        )
        if values.shape not in shapes:
            raise ValueError(f"{name} must have shape {shapes[0]}, not {values.shape}")
        if values.min() == 0 and np.isin(values, (0, 1)).all() and values.any():
            raise ValueError(f"{name} must be symbols of +1 and -1, or LLRs, not bits of 0 and 1")
        return values.reshape(shapes[0])


class UserDetector(UserFunction):
    """Calls function(model, z), which returns (blocks, N_b) symbols or LLRs, or a `Detection`."""

    role = "detector"

    def __call__(self, frame: Frame, threads: int) -> Detection:
        z = frame.unweighted_z()
        with self._lock:
            return joined([self._detect(model, z[blocks]) for model, blocks in frame.sections()])

    def _detect(self, inner: Model, z: np.ndarray) -> Detection:
        # Copies, since other detectors get the same frame.
        result = self._called(model_of(inner.scaled(1)), z.copy())
        values = self._soft_values(result, (len(z), inner.symbols))
        if isinstance(result, Detection):
            # The function may have changed the symbols since their misfits were measured.
            # The copy is needed because its next call may write into the same arrays.
            return dataclasses.replace(copy.deepcopy(result), misfits=None)
        return Detection.from_llrs(values)


def _source_of(module: Any) -> str:
    try:
        return inspect.getsource(module)
    except (OSError, TypeError):
        return ""


def _module(name: str, source: str) -> Any:
    """The module on the path or in the current folder; but the one in `source`, if that differs."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        module = importlib.import_module(name)
        if not source or _source_of(module) == source:
            return module
    except ImportError:
        if not source:
            raise
    sent = f"{name}_{hashlib.sha256(source.encode()).hexdigest()[:16]}"
    if not hasattr(sys.modules.get(sent), "__complete__"):
        module = types.ModuleType(sent)
        sys.modules[sent] = module
        module.__package__ = name.rpartition(".")[0]
        exec(compile(source, f"<{name}>", "exec"), vars(module))
        vars(module)["__complete__"] = True
        return module
    return sys.modules[sent]
