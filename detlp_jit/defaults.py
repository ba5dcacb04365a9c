"""Let jitted code write `Options(vertex=True)`. Numba alone demands every field of a namedtuple."""

from __future__ import annotations

from typing import Any

from numba.core import errors, ir
from numba.core.rewrites import Rewrite, register_rewrite

from .records import Options, Schedule


def _omitted(function: Any, call: Any) -> dict[str, Any]:
    """The defaults that a call leaves out, if it makes one of our records."""
    try:
        record = function.infer_constant(call.func)
    except (errors.ConstantInferenceError, AttributeError):
        return {}
    if (record is not Options and record is not Schedule) or call.vararg is not None:
        return {}
    given = {*record._fields[: len(call.args)], *dict(call.kws)}
    return {name: value for name, value in record._field_defaults.items() if name not in given}


@register_rewrite("before-inference")
class _FillInDefaults(Rewrite):
    def match(self, function: Any, block: Any, typemap: Any, calltypes: Any) -> bool:
        self.block = block
        self.calls = [
            (call, fields) for call in block.find_exprs("call") if (fields := _omitted(function, call))
        ]
        return bool(self.calls)

    def apply(self) -> Any:
        for call, fields in self.calls:
            for name, value in fields.items():
                variable = self.block.scope.redefine(f"$default_{name}", call.loc)
                self.block.prepend(
                    ir.Assign(ir.Const(value, call.loc, use_literal_type=False), variable, call.loc)
                )
                call.kws = [*call.kws, (name, variable)]
        return self.block
