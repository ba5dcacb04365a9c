"""A long problem as chunks, in memory, in memory maps or in Dask, and the running of a task on each."""

from __future__ import annotations

import functools
import mmap
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from ..compiler.operands import as_floats
from ..engine.passes import Chunk
from ..interface.matrices import is_sparse
from ..records import Vector

# An array that is not in Dask is cut into chunks of so many entries.
_CHUNK_ENTRIES = 2**21
# Each thread gets so many chunks between two looks at the clock.
_CHUNKS_PER_THREAD = 16
# The long side must be this many times the short one, which has a limit.
_LOPSIDED, _MOST_SHORT = 10, 2000

Task = Callable[[Chunk, int], Any]  # The number is that of the chunk's first line.


class Chunks(NamedTuple):
    is_wide: bool
    short: int
    names: tuple[str, ...]  # of the caller's costs and bounds along the long side
    edges: list[int]
    parts: list[list[Any]]  # for A and each of those: its array or number, or the Dask block of each chunk
    is_lazy: bool
    is_mapped: bool


def _is_dask(array: Any) -> bool:
    return hasattr(array, "to_delayed") and hasattr(array, "numblocks")


def _map_behind(array: Any) -> Any:
    """The file mapping that an array is a view of, unless it holds changes of its own."""
    while isinstance(array, np.ndarray):
        if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap):
            return array.base if array.mode != "c" else None
        array = array.base
    return None


def _release(array: Any) -> None:
    """Pages of a file that have been read would otherwise count as the memory of this process."""
    if (mapping := _map_behind(array)) is not None and hasattr(mmap, "MADV_DONTNEED"):
        mapping.madvise(mmap.MADV_DONTNEED)


def _sliceable(value: Any, ndim: int, name: str) -> Any:
    if is_sparse(value):
        raise ValueError(f"{name} is sparse: solve_chunked takes dense arrays, and solve_model sparse ones")
    if not (hasattr(value, "shape") and hasattr(value, "dtype")) or hasattr(value, "iloc"):
        return as_floats(value, np.ndim(value) and ndim, name)
    if np.dtype(value.dtype).kind not in "biuf":
        raise ValueError(f"{name} must be an array of real numbers, not of {value.dtype}")
    if np.isnan(value.shape).any():
        raise ValueError(f"{name} has chunks of unknown size: call its compute_chunk_sizes first")
    return value


def shape_of(A: Any) -> tuple[int, int]:
    shape = _sliceable(A, 2, "A").shape
    if len(shape) != 2:
        raise ValueError(f"A must have 2 dimension(s), not {len(shape)}")
    if not 0 < min(shape) <= _MOST_SHORT or max(shape) < _LOPSIDED * min(shape):
        raise ValueError(
            f"A has shape {shape}, but solve_chunked needs one side from 1 to {_MOST_SHORT}, and the other "
            f"at least {_LOPSIDED} times as long; solve_general takes any shape"
        )
    return int(shape[0]), int(shape[1])


def cut_up(A: Any, vectors: dict[str, Any]) -> Chunks:
    """`vectors` are the costs and the bounds along the long side, by name. A number stands for all."""
    m, n = shape_of(A)
    is_wide = m < n
    short = min(m, n)
    long = max(m, n)
    arrays = [_sliceable(A, 2, "A"), *(_sliceable(value, 1, name) for name, value in vectors.items())]
    for name, vector in zip(vectors, arrays[1:], strict=True):
        if vector.shape not in ((), (long,)):
            raise ValueError(f"{name} has shape {vector.shape}, but A has shape {(m, n)}")
    step = _CHUNK_ENTRIES // short
    sizes = arrays[0].chunks[is_wide] if _is_dask(A) else (*[step] * (long // step), long % step)
    edges = np.cumsum([0, *filter(None, sizes)]).tolist()

    def blocks(array: Any) -> list[Any]:
        if not _is_dask(array) or array.ndim == 0:
            return [array] * (len(edges) - 1)
        lengths = tuple(np.diff(edges).tolist())
        return (
            array.rechunk(tuple(lengths if size == long else size for size in array.shape))
            .to_delayed()
            .ravel()
            .tolist()
        )

    is_lazy, is_mapped = any(map(_is_dask, arrays)), _map_behind(A) is not None
    return Chunks(is_wide, short, tuple(vectors), edges, list(map(blocks, arrays)), is_lazy, is_mapped)


def _run(task: Task, names: tuple[str, ...], is_wide: bool, first: int, A: Any, *vectors: Any) -> Any:
    lines = as_floats(np.asanyarray(A).T if is_wide else A, 2, "A")
    c, lower, upper = (
        np.full(len(lines), as_floats(vector, np.ndim(vector), name))
        for name, vector in zip(names, vectors, strict=True)
    )
    for array in (A, *vectors):
        _release(array)
    return task(Chunk(lines, c, lower, upper), first)


def _block(part: Any, is_wide: bool, first: int, end: int) -> Any:
    if np.ndim(part) == 0:
        return part
    return part[:, first:end] if len(part.shape) == 2 and is_wide else part[first:end]


def _call(chunks: Chunks, task: Task, k: int, outlives_call: bool = False) -> Any:
    """A Dask task for chunk k, or a function of no arguments.

    A task that `outlives_call` has copies of what is in memory, since the caller may write into that.
    """
    first, end = chunks.edges[k : k + 2]
    run = functools.partial(_run, task, chunks.names, chunks.is_wide, first)
    if not chunks.is_lazy:
        return lambda: run(*(_block(part[k], chunks.is_wide, first, end) for part in chunks.parts))
    delayed = sys.modules["dask"].delayed

    def lazy_block(part: Any) -> Any:
        if hasattr(part, "key"):
            return part
        read = functools.partial(_block, part, chunks.is_wide, first, end)
        if not isinstance(part, np.ndarray):  # A store, such as Zarr's, is read when the task runs.
            return delayed(read, name="detlp-read", pure=False)()
        return read().copy() if outlives_call and _map_behind(part) is None else read()

    return delayed(run, name="detlp-pass", pure=False)(*(lazy_block(part[k]) for part in chunks.parts))


def _threads(chunks: Chunks) -> int:
    try:
        return (
            max(sum(sys.modules["distributed"].default_client().nthreads().values()), 1)
            if chunks.is_lazy
            else 0
        )
    except (KeyError, ValueError):  # There is no client.
        return 0


def each_chunk(chunks: Chunks, tasks: Sequence[Task]) -> Iterator[Any]:
    """What each chunk's task returns, in the order of the chunks."""
    threads = _threads(chunks) or os.cpu_count() or 1
    group = _CHUNKS_PER_THREAD * threads
    for first in range(0, len(tasks), group):
        calls = [_call(chunks, tasks[k], k) for k in range(first, min(first + group, len(tasks)))]
        if chunks.is_lazy:
            yield from sys.modules["dask"].compute(*calls)
        else:
            with ThreadPoolExecutor(threads) as pool:
                yield from pool.map(lambda call: call(), calls)


def long_vectors(chunks: Chunks, tasks: Sequence[Task], count: int) -> list[Vector]:
    """From tasks that return a chunk of each: Dask arrays, maps of a temporary file, or arrays, as A was."""
    sizes = np.diff(chunks.edges).tolist()
    if chunks.is_lazy:
        import dask.array

        calls = (_call(chunks, task, k, outlives_call=True) for k, task in enumerate(tasks))
        blocks = [
            dask.array.from_delayed(call, (count, size), float)
            for call, size in zip(calls, sizes, strict=True)
        ]
        return list(dask.array.concatenate(blocks, axis=1))
    vectors = np.empty((count, 0 if chunks.is_mapped else chunks.edges[-1]))
    if chunks.is_mapped:
        with tempfile.TemporaryFile() as file:
            vectors = np.memmap(file, np.float64, "w+", shape=(count, chunks.edges[-1]))
    for first, block in zip(chunks.edges, each_chunk(chunks, tasks), strict=False):
        vectors[:, first : first + block.shape[1]] = block
        _release(vectors)
    return list(vectors)
