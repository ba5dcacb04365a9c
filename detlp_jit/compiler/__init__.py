"""Between our code and Numba: decorators, explicit vectors, LAPACK bindings, and linking.

Only this folder imports numba.core and llvmlite. `accelerator` and `lean` replace parts of Numba's
compiler, and load only on releases that we have tested. The other modules use private names too, on every
release. Without those of `cache` we compile in each process, and without the rest we cannot run.
"""

import numba

try:
    from . import arrays, defaults, linking, simd  # noqa: F401
except (ImportError, AttributeError) as error:
    raise ImportError(
        f"detlp_jit needs a part of Numba's compiler that release {numba.__version__} lacks ({error}); "
        "install an earlier Numba, or a later detlp_jit"
    ) from error
