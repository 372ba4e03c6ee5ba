# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps each Python block for exactly as long as anything can run it.

A flowgraph holds only the C++ half of a Python block, and crashes if Python frees the other. Kept
for ever, a block would keep its buffers too. So a parent's Python half is made to hold the Python
halves of the blocks that it connects. A parent is a flowgraph or a hierarchical block.

GNU Radio tells a block nothing of its parent. So this module watches the calls by which any parent
in the process connects and disconnects. It holds only our blocks, and the parents of those.
"""

import contextlib
import functools
import weakref
from collections.abc import Callable
from typing import Any

from gnuradio import gr

# These are the Python halves that a parent must hold, by the `unique_id` of their C++ halves.
_python_halves: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
# These are all the parents that have connected anything, by their `unique_id`.
_parents: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
# Each of these is a user's hierarchical block that holds one of ours, and has no known parent. It
# may have got one before this module was loaded, so it is kept until it is connected.
_awaiting_parent: dict[int, Any] = {}
# These blocks are between `start` and `stop`. They are kept here even without a parent, since one
# that is disconnected runs on until its flowgraph restarts.
running: set[Any] = set()

# An edge is a call's arguments, with each block as its `unique_id` and each port as text.
_Edge = tuple[int | str, ...]


def _edge(arguments: tuple[Any, ...]) -> _Edge:
    return tuple(each.unique_id() if k % 2 == 0 else str(each) for k, each in enumerate(arguments))


class _Children:
    """The blocks that one parent holds, by the edges that they are part of."""

    def __init__(self) -> None:
        self.streams: dict[_Edge, list[Any]] = {}
        self.messages: dict[_Edge, list[Any]] = {}
        # GNU Radio also lists both ends of each message edge, until `disconnect_all`.
        self.listed: dict[_Edge, list[Any]] = {}
        # These are the arguments of the message edges that end at the parent's own ports.
        self.forwarded: dict[_Edge, tuple[Any, ...]] = {}


def _children(parent: Any) -> _Children:
    _parents[parent.unique_id()] = parent
    return vars(parent).setdefault("_uwb_sdp_children", _Children())


def _take_apart(cpp_half: Any, forwarded: dict[_Edge, tuple[Any, ...]]) -> None:
    """A hierarchical block that forwards a message port owns itself in C++. This ends that."""
    for arguments in forwarded.values():
        # For an input, GNU Radio removes the edge and then fails to find a subscription.
        with contextlib.suppress(RuntimeError):
            cpp_half.primitive_msg_disconnect(*arguments)
    cpp_half.disconnect_all()


def register(block: Any) -> None:
    """From now on, each parent that connects this block holds it."""
    _python_halves[block.unique_id()] = block
    if isinstance(block, gr.hier_block2):
        forwarded = _children(block).forwarded
        weakref.finalize(block, _take_apart, block.to_basic_block(), forwarded).atexit = False


def _adopt(parent: Any, edge: _Edge) -> list[Any]:
    """The registered blocks of this edge, which the parent is about to hold."""
    own_id = parent.unique_id()
    ids = [int(each) for each in edge[::2] if each != own_id and each in _python_halves]
    adopted = [_python_halves[each] for each in ids]
    for each in ids:
        _awaiting_parent.pop(each, None)
    if adopted and own_id not in _python_halves and not isinstance(parent, gr.top_block):
        _register_users_block(parent)
    return adopted


def _register_users_block(block: Any) -> None:
    """This hierarchical block now holds one of ours, so its own parents must hold it."""
    own_id = block.unique_id()
    register(block)
    _awaiting_parent[own_id] = block
    for parent in list(_parents.values()):
        children = _children(parent)
        for edges in (children.streams, children.messages, children.listed):
            for edge in list(edges):
                if own_id in edge and parent is not block:
                    edges[edge] = _adopt(parent, edge)


def _connect(parent: Any, *arguments: Any) -> None:
    parent.to_basic_block().primitive_connect(*arguments)
    edge = _edge(arguments)
    _children(parent).streams[edge] = _adopt(parent, edge)


def _disconnect(parent: Any, *arguments: Any) -> None:
    parent.to_basic_block().primitive_disconnect(*arguments)
    children = _children(parent)
    edge = _edge(arguments)
    if edge in children.streams:
        del children.streams[edge]
    elif len(edge) == 1 and not any(edge[0] in each for each in children.listed):
        # A block alone stands for all its edges, except those to the parent's own ports.
        for each in list(children.streams):
            if edge[0] in each and parent.unique_id() not in each:
                del children.streams[each]


def _msg_connect(parent: Any, *arguments: Any) -> None:
    children = _children(parent)
    edge = _edge(arguments)
    # GNU Radio lists the ends even if it then refuses the edge.
    children.listed[edge] = _adopt(parent, edge)
    parent.to_basic_block().primitive_msg_connect(*arguments)
    children.messages[edge] = children.listed[edge]
    if parent.unique_id() in edge:
        children.forwarded[edge] = arguments


def _msg_disconnect(parent: Any, *arguments: Any) -> None:
    children = _children(parent)
    edge = _edge(arguments)
    children.forwarded.pop(edge, None)
    parent.to_basic_block().primitive_msg_disconnect(*arguments)
    children.messages.pop(edge, None)


def _disconnect_all(parent: Any) -> None:
    """Despite its name, this leaves the message edges."""
    parent.to_basic_block().disconnect_all()
    _children(parent).streams.clear()
    _children(parent).listed.clear()


def _watch(name: str, replacement: Callable[..., None]) -> None:
    """Replace a method of every parent, also of those that exist already.

    Later releases copy the C++ half's methods into each parent's attributes. Those would hide a
    plain method of the class, but they do not hide a property.
    """
    method = property(lambda parent: functools.partial(replacement, parent), lambda *_: None)
    setattr(gr.hier_block2, name, method)


# `connect` itself would be too late to replace. In flowgraph.connect(uwb_sdp.receiver(link)),
# Python has looked it up before it loads this module.
_watch("primitive_connect", _connect)
_watch("primitive_disconnect", _disconnect)
_watch("primitive_msg_connect", _msg_connect)
_watch("primitive_msg_disconnect", _msg_disconnect)
_watch("disconnect_all", _disconnect_all)
