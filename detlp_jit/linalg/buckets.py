"""Items filed by a small whole number, such as a degree, so that one with the least is quickly found."""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.arrays import integers, unset
from ..compiler.jit import allocating, kernel
from ..records import Indices


class Buckets(NamedTuple):
    first: Indices  # the first item with each key, or -1
    following: Indices
    previous: Indices  # for a first item, -1 - key


@allocating
def new_buckets(items: int, largest_key: int) -> Buckets:
    return Buckets(unset(largest_key + 1), integers(items), integers(items))


@kernel
def file_under(buckets: Buckets, item: int, key: int) -> None:
    after = buckets.following[item] = buckets.first[key]
    buckets.first[key], buckets.previous[item] = item, -1 - key
    if after >= 0:
        buckets.previous[after] = item


@kernel
def withdraw(buckets: Buckets, item: int) -> None:
    before, after = buckets.previous[item], buckets.following[item]
    if before >= 0:
        buckets.following[before] = after
    else:
        buckets.first[-1 - before] = after
    if after >= 0:
        buckets.previous[after] = before
