"""SciPy's BLAS and LAPACK, called by symbol so that the disk cache keeps working.

Arguments are Fortran's, passed by value here. An array stands for the address of its first
entry. Our matrices are row-major, so LAPACK sees their transposes.
"""

from __future__ import annotations

import ctypes
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.core.typing.templates import signature
from numba.extending import get_cython_function_address, intrinsic

LOWER, LEFT, RIGHT, PLAIN, TRANSPOSED = map(ord, "LLRNT")

# character, integer, double, single; A is an array, and ! the `info` that is returned.
_SCALARS = {"c": types.int8, "i": types.int32, "d": types.float64, "s": types.float32}


def integer_bytes(ilaver: int) -> int:
    """The width of a LAPACK's integers, given the address of the routine that writes out its version."""
    major, minor, patch = (ctypes.c_int64(-1) for _ in range(3))
    call = ctypes.CFUNCTYPE(None, *[ctypes.POINTER(ctypes.c_int64)] * 3)(ilaver)
    call(major, minor, patch)
    return 8 if 0 <= major.value < 2**31 else 4


def _address(library: str, name: str) -> int:
    return get_cython_function_address(f"scipy.linalg.cython_{library}", name)


if integer_bytes(_address("lapack", "ilaver")) != 4:
    raise ImportError(
        "this SciPy's LAPACK takes 64-bit integers (ILP64), and detlp_jit passes it 32-bit ones; "
        "install an LP64 build of SciPy, such as the wheel from PyPI"
    )


def _bind(library: str, name: str, spec: str) -> Any:
    symbol = f"detlp_jit_{name}"
    binding.add_symbol(symbol, _address(library, name))

    def generate(context: Any, builder: Any, call: Any, args: Any) -> Any:
        values = cgutils.unpack_tuple(builder, args[0])
        pointers = []
        for letter, kind, value in zip(spec.rstrip("!"), call.args[0], values, strict=True):
            if letter == "A":
                pointers.append(context.make_array(kind)(context, builder, value).data)
            else:
                scalar = context.cast(builder, value, kind, _SCALARS[letter])
                pointers.append(cgutils.alloca_once_value(builder, scalar))
        info = cgutils.alloca_once_value(builder, cgutils.int32_t(0))
        if spec.endswith("!"):
            pointers.append(info)
        declared = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        routine = cgutils.get_or_insert_function(builder.module, declared, symbol)
        builder.call(routine, [builder.bitcast(each, cgutils.voidptr_t) for each in pointers])
        return builder.sext(builder.load(info), cgutils.intp_t)

    def routine(typing: Any, *args: Any) -> Any:
        return signature(types.int64, types.StarArgTuple.from_types(args)), generate

    return intrinsic(routine)


dgemm = _bind("blas", "dgemm", "cciiidAiAidAi")
dgemv = _bind("blas", "dgemv", "ciidAiAidAi")
dsyrk = _bind("blas", "dsyrk", "cciidAidAi")
ssyrk = _bind("blas", "ssyrk", "cciisAisAi")
dtrsm = _bind("blas", "dtrsm", "cccciidAiAi")
# The pivots are 32-bit, so two of them share a word of the array that is passed.
dgetrf = _bind("lapack", "dgetrf", "iiAiA!")
dgetrs = _bind("lapack", "dgetrs", "ciiAiAAi!")
