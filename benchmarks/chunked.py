"""A quantile regression from disk: `python -m benchmarks.chunked [rows]`.

It needs the extra `dask`, Linux, and 88 bytes of temporary disk space for each row.
"""

from __future__ import annotations

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from detlp_jit import Status, solve_chunked

from .measure import once

FEATURES, CHUNK = 10, 250_000


def _write(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    with open(path, "wb") as file, open(path.with_suffix(".c"), "wb") as costs:
        for _ in range(rows // CHUNK):
            X = np.c_[np.ones(CHUNK), rng.random((CHUNK, FEATURES - 1))]
            X.tofile(file)
            (-X.sum(axis=1) - (1 + X[:, 1]) * rng.standard_t(3, CHUNK)).tofile(costs)


def _read(path: Path, shape: tuple[int, ...], block_id: tuple[int, ...] = ()) -> np.ndarray:
    count = int(np.prod(shape))
    return np.fromfile(path, count=count, offset=8 * count * block_id[0]).reshape(shape)


def _lazy(path: Path, rows: int, *width: int):
    import dask.array

    chunks = ((CHUNK,) * (rows // CHUNK), *((size,) for size in width))
    return dask.array.map_blocks(partial(_read, path, (CHUNK, *width)), chunks=chunks, dtype=float)


def _peak() -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1e6


def _fit(title: str, X, c, totals: np.ndarray) -> float:
    runs = [once(lambda: solve_chunked(X.T, totals / 2, totals / 2, c, 0, 1)) for _ in range(2)]
    seconds, result = min(runs, key=lambda run: run[0])
    assert result.status == Status.OPTIMAL
    print(f"{title}: {result.iterations} passes, {seconds:.3g} s, peak so far {_peak():.2f} GB", flush=True)
    return seconds


def main(rows: int) -> None:
    from dask.distributed import Client, LocalCluster

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "X")
        _write(path, rows)
        seconds = {}
        for count in (rows // 10, rows):
            X, c = _lazy(path, count, FEATURES), _lazy(path.with_suffix(".c"), count)
            totals = X.sum(axis=0).compute()
            seconds[count] = _fit(f"{count:,} rows, Dask's threads", X, c, totals)
        print(f"ten times the rows: {seconds[rows] / seconds[rows // 10]:.3g} times the time")
        mapped = np.memmap(path, float, "r", shape=X.shape), np.memmap(path.with_suffix(".c"), float, "r")
        _fit("memory maps", *mapped, totals)
        for workers in (1, 2):
            cluster = LocalCluster(
                n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
            )
            with cluster, Client(cluster) as client:
                seconds[workers] = _fit(f"{workers} worker process(es)", X, c, totals)
                print(f"peak of a worker: {max(client.run(_peak).values()):.2f} GB")
        print(f"one worker over two: {seconds[1] / seconds[2]:.3g}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50_000_000)
