"""The words of a long text, numbered by NumPy, so that only the distinct ones become strings."""

from __future__ import annotations

from typing import Any

import numpy as np

# Odd, with well-mixed bits: 2⁶⁴ over the golden ratio.
_MIXER = np.uint64(0x9E3779B97F4A7C15)
# Entry k keeps the first k bytes of eight.
_MASKS = np.array([256**k - 1 for k in range(9)], np.uint64)


def _first_equal(keys: Any) -> Any:
    """For each key, where it first occurs. Those that lose their slot in a hash table try another one."""
    firsts, waiting = np.empty(keys.size, np.int32), np.arange(keys.size, dtype=np.int32)
    bits = max(keys.size.bit_length() - 1, 1)
    left = keys
    mixed = keys
    while waiting.size:
        mixed = mixed * _MIXER
        slots, table = (mixed >> np.uint64(64 - bits)).view(np.int64), np.full(1 << bits, keys.size, np.int32)
        np.minimum.at(table, slots, waiting)
        holders = firsts[waiting] = table[slots]
        lost = np.flatnonzero(keys[holders] != left)
        waiting = waiting[lost]
        left = left[lost]
        mixed = mixed[lost]
    return firsts


def _first_alike(data: bytes, starts: Any, lengths: Any) -> Any:
    """Words are told apart by their first eight bytes, and longer ones further by four at a time."""
    eights = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
    firsts = _first_equal(eights[starts] & _MASKS[np.minimum(lengths, 8)])
    done, long = 8, np.flatnonzero(lengths >= 8)
    while long.size:
        piece = eights[starts[long] + done] & _MASKS[np.minimum(lengths[long] - done, 4)]
        firsts[long] = long[_first_equal(firsts[long].astype(np.uint64) << np.uint64(32) | piece)]
        done += 4
        long = long[lengths[long] >= done]
    return firsts


def number_words(data: bytes, starts: Any, ends: Any) -> tuple[Any, str]:
    """The number of each word data[start:end], and the distinct ones in that order, a line for each.

    The words are UTF-8 without zero bytes, and eight more bytes follow the last.
    """
    lengths = ends - starts
    firsts = _first_alike(data, starts, lengths)
    is_new = firsts == np.arange(firsts.size, dtype=np.int32)
    sizes = lengths[is_new] + 1
    breaks = np.cumsum(sizes)
    sources = np.repeat(starts[is_new] + sizes - breaks, sizes) + np.arange(sizes.sum())
    text = np.frombuffer(data, np.uint8)[sources]
    text[breaks - 1] = ord("\n")
    return (np.cumsum(is_new, dtype=np.int32) - 1)[firsts], text[:-1].tobytes().decode()
