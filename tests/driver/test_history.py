"""The history's entries, and the memory that they take."""

import jax.numpy as jnp
import pytest

import jaxga
from jaxga._driver.block import block
from tests.support import sphere
from tests.tracing.support import run


@pytest.mark.slow
def test_large_statistics_take_what_their_entries_do(monkeypatch):
    sizes = []

    def watched(*arguments):
        carry, entries = block(*arguments)
        sizes.append(entries.statistics.nbytes)
        return carry, entries

    monkeypatch.setattr(jaxga._driver.loop, "block", watched)
    call = {"args": 1.0, "memory_limit": 50e6}
    call["statistics"] = lambda state: jnp.full(250_000, state.generation)
    assert run(sphere, generations=5, **call).history.statistics[:, -1].tolist() == [*range(6)]
    assert max(sizes) <= 3e6
    with pytest.raises(ValueError, match=r"generations: a history of 1,001 .* memory_limit"):
        run(sphere, generations=1000, **call)
