"""One fixed vector without a pattern, for fingerprints of lines, perturbations and estimates of norms."""

from __future__ import annotations

from ..compiler.jit import kernel


@kernel
def probe(k: int) -> float:
    """A fixed sequence in (-1, 1) without linear structure. Nothing is random."""
    return ((k + 1) * (k + 40503) * 2654435761 >> 7 & 0xFFFFF) * 2.0**-19 - 1.0
