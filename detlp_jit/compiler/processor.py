"""What the processor can do that Numba compiles for. A user may have named it, so LLVM is asked."""

from __future__ import annotations

from llvmlite import binding
from numba import config
from numba.core import codegen

_FUSED_ON_LANES = """
declare <8 x double> @llvm.fma.v8f64(<8 x double>, <8 x double>, <8 x double>)
define <8 x double> @square_and_add(<8 x double> %a) {
  %sum = call <8 x double> @llvm.fma.v8f64(<8 x double> %a, <8 x double> %a, <8 x double> %a)
  ret <8 x double> %sum
}
"""


def _assembly(source: str) -> str:
    codegen.initialize_llvm()
    features = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    target = binding.Target.from_triple(binding.get_process_triple())
    machine = target.create_target_machine(config.CPU_NAME or binding.get_host_cpu_name(), features)
    return machine.emit_assembly(binding.parse_assembly(source))


_SAMPLE = _assembly(_FUSED_ON_LANES)
# Whether one register holds all eight lanes. With AVX2 it takes two of sixteen, and with NEON four of 32.
WIDE_REGISTERS = "%zmm" in _SAMPLE
# NEON and SSE have no masked load, which becomes a branch for each lane there.
HAS_MASKED_LOADS = WIDE_REGISTERS or "%ymm" in _SAMPLE
# Whether `fused` is one instruction.
HAS_FUSED = "vfmadd" in _SAMPLE or "fmla" in _SAMPLE
