"""Small hard models beside large easy blocks, against exact arithmetic."""

import numpy as np
import pytest

from benchmarks import embedded, hard, tiny
from detlp_jit import Status


@pytest.mark.parametrize("seed", [276, 2575, 3366, 9736, 14915, 18157])
def test_a_fixed_variable_cannot_take_up_the_miss_of_a_tight_row(seed):
    """In each, a row misses the bounds of its variables by less than a rounding error."""
    model = tiny.badly_scaled(np.random.default_rng(seed))
    assert hard.truth_of(model).status == Status.INFEASIBLE
    found = embedded.outcomes(model, "sparse")
    assert found.pop("default") != "false" and set(found.values()) == {"right"}


@pytest.mark.parametrize("block", embedded.BLOCKS)
@pytest.mark.parametrize("kind", embedded.KINDS)
def test_an_easy_block_changes_no_verdict(kind, block):
    models = [kind(np.random.default_rng(seed)) for seed in range(8)]
    for model in filter(embedded.is_within_limits, models):
        assert set(embedded.outcomes(model, block).values()) - {"widened"} == {"right"}
