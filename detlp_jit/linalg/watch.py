"""How a long ordering or factorisation learns that the caller wants it to stop."""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.jit import kernel
from ..compiler.linking import call_address
from ..records import Vector

# The watcher answers in this entry of its window.
GO_ON = 2
# It gets a turn after about so many steps of scalar work, or so many multiplications in a factorisation.
STEPS_PER_TURN, FLOPS_PER_TURN = 2**20, 2**28
# What a factorisation then returns as its least pivot: more than any, so that nobody tries again.
STOPPED_EARLY = 2.0


class Watch(NamedTuple):
    watcher: int  # the address of a C function without arguments; 0 if nobody watches
    window: Vector


@kernel
def goes_on(watch: Watch) -> bool:
    """After a no, the result is of no use. The run hears the same at its next pause."""
    if watch.watcher == 0:
        return True
    watch.window[GO_ON] = 0.0
    call_address(watch.watcher)
    return watch.window[GO_ON] != 0.0
