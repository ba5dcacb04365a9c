"""Split a sweep of right-hand sides over Dask workers. Needs the extra `dask`.

For several machines, give `Client` the address of their scheduler instead. Within a chunk each member
continues from the one before, so the last digits depend on where the sweep is cut.
"""

import numpy as np

from detlp_jit import BatchResult, solve_batch

try:
    from dask.distributed import Client, LocalCluster
except ImportError:
    raise SystemExit('this example needs Dask; in the checkout, run: pip install ".[dask]"') from None


def sweep(client, A, b, c, chunks):
    parts = client.map(solve_batch, [A] * chunks, np.array_split(b, chunks), [c] * chunks)
    return BatchResult(*(np.concatenate(field) for field in zip(*client.gather(parts), strict=True)))


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    A, c = rng.standard_normal((1, 10, 25)), rng.uniform(0.1, 1, (1, 25))
    b = rng.uniform(0.1, 1, (4000, 25)) @ A[0].T
    local = solve_batch(A, b, c)  # This also fills the disk cache, so the workers need not compile.

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        spread = sweep(client, A, b, c, chunks=8)
    assert np.allclose(spread.objective, local.objective, rtol=1e-12)
    print(f"{np.count_nonzero(spread.status == 0)} of {len(b)} optimal, as in a local run")
