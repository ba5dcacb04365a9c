"""Telling parallel lines by their products with one fixed vector, through a hash table."""

from __future__ import annotations

from ..compiler.jit import kernel
from ..records import Indices


@kernel
def probe(k: int) -> float:
    """A fixed sequence in (-1, 1) without linear structure. Nothing is random."""
    return ((k + 1) * (k + 40503) * 2654435761 >> 7 & 0xFFFFF) * 2.0**-19 - 1.0


@kernel
def first_slot(table: Indices, key: int) -> int:
    """Mixes the bits: with entries of ±1 the low ones are all zero, and the probing would be quadratic."""
    return key * 0x2545F4914F6CDD1D >> 32 & (table.size - 1)
