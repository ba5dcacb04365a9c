"""Between our code and Numba: decorators, explicit vectors, LAPACK bindings, and linking.

Only this folder imports numba.core and llvmlite. `accelerator` and `lean` reach into
Numba's compiler, and load only on releases that we have tested. The rest keeps to its extension API.
"""
