"""Putting a Result together, and what the methods hand to each other."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.arrays import duplicate, magnitude, no_floats, no_integers, power_of_two
from ..compiler.jit import allocating, kernel
from ..records import Indices, Options, Result, Status, Vector, Work
from .verdict import Doubt, Figures, Point


class Attempt(NamedTuple):
    result: Result
    doubt: Doubt  # of its verdict
    ill_conditioned: bool  # if so, the method gave up for that reason, and only the counts of the result hold


@kernel
def is_verdict(status: Status) -> bool:
    return status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)


@allocating
def undoubted(result: Result) -> Attempt:
    return Attempt(result, Doubt(0.0, 0.0), False)


@allocating
def certificate(rays: Vector, n: int, status: Status) -> Vector:
    """The part of a point's `ray` that proves the status, with its largest entry near 1; else nothing."""
    if status != Status.UNBOUNDED and status != Status.INFEASIBLE:
        return no_floats()
    ray = duplicate(rays[:n] if status == Status.UNBOUNDED else rays[n:])
    if magnitude(ray) > 0.0:
        scale = 1.0 / power_of_two(math.log2(magnitude(ray)))
        for k in range(ray.size):
            ray[k] *= scale
    return ray


@allocating
def assemble(
    point: Point, n: int, figures: Figures, status: Status, iterations: int, basis: Indices, work: Work
) -> Result:
    """The Result for a judged point, whose arrays it keeps."""
    return Result(
        x=point.primal[:n],
        y=point.dual[n:],
        s=point.dual[:n],
        objective=math.nan if status == Status.INFEASIBLE else figures.objective,
        status=status,
        iterations=iterations,
        primal_residual=figures.primal_residual,
        dual_residual=figures.dual_residual,
        gap=figures.gap,
        ray=certificate(point.ray, n, status),
        basis=basis,
        work=work,
    )


@allocating
def no_result(status: Status, iterations: int) -> Result:
    """Only a status and a count. It never reaches the caller."""
    none, nan = no_floats(), math.nan
    return Result(
        none, none, none, nan, status, iterations, nan, nan, nan, none, no_integers(), Work(0, 0, 0, 0, 0, 0)
    )


@allocating
def revised(result: Result, status: Status, objective: float, basis: Indices) -> Result:
    """The same point under another verdict. A ray stays only with the verdict that it proves."""
    ray = result.ray if status == result.status else no_floats()
    return Result(
        result.x,
        result.y,
        result.s,
        objective,
        status,
        result.iterations,
        result.primal_residual,
        result.dual_residual,
        result.gap,
        ray,
        basis,
        result.work,
    )


@allocating
def in_addition(result: Result, before: Result) -> Result:
    """The result, with the work of an earlier one added to its own."""
    ours, theirs = result.work, before.work
    work = Work(
        rebuilds=ours.rebuilds + theirs.rebuilds,
        batch_updates=ours.batch_updates + theirs.batch_updates,
        columns_updated=ours.columns_updated + theirs.columns_updated,
        resets=0,
        sparse_queries=0,
        pivots=ours.pivots + theirs.pivots,
    )
    iterations = result.iterations + before.iterations
    return Result(
        result.x,
        result.y,
        result.s,
        result.objective,
        result.status,
        iterations,
        result.primal_residual,
        result.dual_residual,
        result.gap,
        result.ray,
        result.basis,
        work,
    )


@allocating
def after(options: Options, before: Result) -> Options:
    """The options with what an earlier result has left of the iterations."""
    return Options(
        options.tol, options.max_iter - before.iterations, options.lazy, options.vertex, options.method
    )
