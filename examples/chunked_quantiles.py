"""Quantile regression on a folder of Zarr files, which is never in memory as a whole.

It needs the extra `dask` and the package zarr. Raise ROWS to see it at scale.
"""

import tempfile

from detlp_jit import solve_chunked

try:
    import dask.array as da
    import zarr  # noqa: F401
except ImportError:
    raise SystemExit(
        'this example needs Dask and Zarr; in the checkout, run: pip install ".[dask]" zarr'
    ) from None

ROWS, CHUNK = 400_000, 100_000

with tempfile.TemporaryDirectory() as folder:
    rng = da.random.default_rng(0)
    distance = rng.uniform(0, 10, ROWS, chunks=CHUNK)
    minutes = 5 + 2 * distance + (1 + 0.3 * distance) * rng.standard_normal(ROWS, chunks=CHUNK)
    da.stack([da.ones_like(distance), distance, minutes], axis=1).rechunk((CHUNK, 3)).to_zarr(folder)

    trips = da.from_zarr(folder)
    X, y = trips[:, :2], trips[:, 2]
    totals = X.sum(axis=0).compute()
    for quantile in (0.5, 0.9):
        # The dual, whose prices are the coefficients: max y·a with Xᵀa = (1 - quantile)·Xᵀ1 and 0 ≤ a ≤ 1.
        side = (1 - quantile) * totals
        result = solve_chunked(X.T, side, side, -y, 0, 1)
        base, rate = -result.y
        below = (y < X @ -result.y).mean().compute()
        print(
            f"{below:.1%} of trips take under {base:.2f} + {rate:.2f}·km minutes; {result.iterations} passes"
        )
