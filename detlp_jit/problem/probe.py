"""Fixed sequences without a pattern, for fingerprints, perturbations, estimates of norms and samples."""

from __future__ import annotations

from ..compiler.jit import kernel


@kernel
def probe(k: int) -> float:
    """A fixed sequence in (-1, 1) without linear structure. Nothing is random."""
    return ((k + 1) * (k + 40503) * 2654435761 >> 7 & 0xFFFFF) * 2.0**-19 - 1.0


@kernel
def evenly(k: int) -> float:
    """Multiples of the golden ratio, which fill [0, 1) evenly and follow no period."""
    return k * 0.6180339887498949 % 1.0
