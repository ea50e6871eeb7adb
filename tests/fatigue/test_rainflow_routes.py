"""Both routes against the `rainflow` package, and the programs that they compile to."""

import collections
import functools
import itertools
import re

import jax
import numpy as np
import pytest
import rainflow as peer
from numpy.testing import assert_array_equal

import jaxrel as rel
from jaxrel.fatigue.counting.pairing import pair_by
from jaxrel.fatigue.counting.rainflow_search import pair_by_search
from jaxrel.fatigue.counting.rainflow_stack import pair_by_stack, ranges_by_stack
from jaxrel.fatigue.counting.sequential_vmap import sequential_in_records
from jaxrel.records.samples import Samples


def by_both_routes(x, mask, repeats):
    """Each record's (range, mean, count, start, end) rows, on which the routes must agree."""
    stack = sequential_in_records(
        lambda samples, _: pair_by(pair_by_stack, samples, closed=repeats)
    )
    search = functools.partial(pair_by, pair_by_search, closed=repeats)

    def count(samples):
        pairs = stack(samples, None)
        return pairs, search(samples), (*pairs.measure(samples.values), pairs.starts, pairs.ends)

    stacked, searched, columns = jax.jit(jax.vmap(count))(Samples(x, mask))
    jax.tree.map(functools.partial(assert_array_equal, strict=True), stacked, searched)
    tables, used = np.stack(columns, axis=-1), np.asarray(stacked.used)
    assert not tables[np.arange(tables.shape[1]) >= used[:, None]].any()
    return [list(map(tuple, t[:k].tolist())) for t, k in zip(tables, used, strict=True)]


def stretches(mask):
    return [list(run) for valid, run in itertools.groupby(range(len(mask)), mask.item) if valid]


def peer_cycles(x, indices):
    """The peer's cycles of `x[indices]`. It is given only the first sample of each plateau."""
    first = [next(run) for _, run in itertools.groupby(indices, x.item)]
    cycles = peer.extract_cycles(x[first].tolist())
    return [(*values, first[i], first[j]) for *values, i, j in cycles]


def totals(cycles):
    counter = collections.Counter()
    for size, mean, count, *_ in cycles:
        counter[size, mean] += count
    return counter


def check(x, mask, repeats):
    for k, rows in enumerate(by_both_routes(x, mask, repeats)):
        parts = stretches(np.ones(x.shape[1], bool) if mask is None else mask[k])
        if not repeats:
            assert rows == [cycle for part in parts for cycle in peer_cycles(x[k], part)], x[k]
            continue
        # A repeating block's cycles are what one more pass adds.
        more, fewer = (
            totals(cycle for part in parts for cycle in peer_cycles(x[k], part * passes))
            for passes in (3, 2)
        )
        assert totals(rows) == more - fewer, x[k]
        for *_, count, start, end in rows:
            (part,) = (part for part in parts if start in part and end in part)
            assert count == 1
            assert all(x[k, int(i)] != x[k, part[part.index(i) - 1]] for i in (start, end))


def records(seed, count, n):
    """Small alphabets, walks, oscillations that fill the stack, and records without ties."""
    rng, shape, k = np.random.default_rng(seed), (count // 5, n), np.arange(n)
    letters = rng.integers(0, rng.integers(1, 8, (shape[0], 1)), shape)
    walks = rng.integers(-1, 2, shape).cumsum(axis=1)
    waist = np.abs(k - rng.integers(0, n, (shape[0], 1)))
    swings = (-1) ** k * (waist + rng.integers(0, rng.integers(1, 4, (shape[0], 1)), shape))
    rough = rng.integers(-(2**20), 2**20, shape)
    x = np.concatenate([letters, walks, swings, (-1) ** k * (n - waist), rough]).astype(float)
    mask = rng.random(x.shape) >= rng.choice([0, 1 / n, 0.1, 0.4, 1], (len(x), 1))
    return x, mask


@pytest.mark.parametrize(
    ("masked", "repeats"),
    [
        (False, False),
        (True, True),
        (True, False),
        pytest.param(False, True, marks=pytest.mark.slow),
    ],
)
def test_both_routes_give_the_peers_cycles_in_its_order(masked, repeats):
    x, mask = records(0, 1500, 27)
    check(np.where(mask, x, np.nan) if masked else x, mask if masked else None, repeats)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "repeats"), [(2, False), (3, True), (8, False), (7, True)])
def test_every_short_record(n, repeats):
    x = np.array(list(itertools.product([0.0, 1.0, 2.0, np.nan], repeat=n)))
    check(x, ~np.isnan(x), repeats)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "repeats"), [(1024, False), (777, True)])
def test_long_records_in_single_precision(n, repeats):
    x, mask = records(1, 60, n)
    check(x.astype(np.float32), mask, repeats)


def test_cuda_takes_the_search_and_the_cpu_the_stack():
    count = jax.jit(jax.vmap(lambda x, mask: rel.rainflow(x, mask=mask, residue="closed")))
    arguments = np.zeros((2, 12)), np.ones((2, 12), bool)
    cuda, cpu = (
        jax.export.export(count, platforms=[platform])(*arguments).mlir_module()
        for platform in ("cuda", "cpu")
    )
    assert ("stablehlo.popcnt" in cuda, "stablehlo.sort" in cuda) == (False, True)
    assert ("stablehlo.popcnt" in cpu, "stablehlo.sort" in cpu) == (True, False)
    # Nothing loops over samples or records: only over parts, and up and down the tree's 4 levels.
    # JAX 0.12 also spells out its cumulative sum, for compilers that have none.
    assert cuda.count("stablehlo.while") - cuda.count("func.func private @chlo.scan") == 2
    search = str(
        jax.make_jaxpr(lambda x: pair_by_search(x, None, size=11, closed=False))(arguments[0][0])
    )
    assert re.findall(r"length=(\d+)", search) == ["8"]


@pytest.mark.parametrize(
    ("count", "mask"),
    [
        (rel.rainflow, None),
        (functools.partial(ranges_by_stack, padding=256), None),
        pytest.param(
            functools.partial(rel.rainflow, residue="closed"),
            np.ones(5000, bool),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_scalar_loops_are_native_kernels_that_copy_no_buffer(count, mask):
    text = jax.jit(count).lower(np.zeros(5000), mask=mask).compile().as_text()
    bodies = dict(re.findall(r"^(?:ENTRY )?(%\S+) \(.*?\{\n(.*?)^\}", text, re.M | re.S))

    def inside(name):
        called = re.findall(r"(?:body|condition|to_apply)=(%[\w.-]+)", bodies[name])
        return {name}.union(*map(inside, called))

    kernels = re.findall(r"to_apply=(%[\w.-]+)[^\n]*xla_cpu_small_call", text)
    native = set().union(*map(inside, kernels))
    loops = set(re.findall(r"body=(%[\w.-]+)", text))
    assert len(loops) >= 5
    assert loops <= native
    assert not [name for name in loops if re.search(r"\[\d{4,}\]\S* copy\(", bodies[name])]
