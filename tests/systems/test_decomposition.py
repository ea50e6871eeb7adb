import itertools

import jax
import numpy as np
import pytest

import jaxrel as rel
from jaxrel.systems.decomposition import Decomposition

STATES = np.array(list(itertools.product([-1, 1], repeat=7)))


def fails(states, cuts):
    return np.any([(states[:, list(cut)] > 0).all(axis=1) for cut in cuts], axis=0)


def covered(pieces):
    """How many pieces hold each state."""
    return (pieces[:, None] * STATES >= 0).all(axis=2).sum(axis=0)


@pytest.mark.parametrize("seed", range(8))
def test_pieces_cover_each_state_once(seed):
    rng = np.random.default_rng(seed)
    cuts = [rng.choice(7, rng.integers(2, 5), replace=False) for _ in range(6)]
    minimal = rel.CutSetSystem(np.eye(7), np.ones(7), cuts).cut_sets
    pieces, failed = Decomposition(minimal, 7, 10_000), fails(STATES, cuts)
    assert (covered(pieces.failed()) == failed).all()
    for k in range(7):
        down, up = (np.where(np.arange(7) == k, sign, STATES) for sign in (1, -1))
        assert (covered(pieces.critical(k)) == fails(down, cuts) & ~fails(up, cuts)).all()
    before, after = ((own[:, None] * STATES >= 0).all(axis=2) for own in pieces.transitions(7))
    assert (before.T.astype(int) @ after == np.outer(~failed, failed)).all()


def test_named_structures():
    count = (STATES > 0).sum(axis=1)
    assert (fails(STATES, rel.series_cut_sets(7)) == (count > 0)).all()
    assert (fails(STATES, rel.parallel_cut_sets(7)) == (count == 7)).all()
    assert (fails(STATES, rel.k_out_of_n_cut_sets(7, failures=3)) == (count >= 3)).all()


def test_a_large_system_is_refused():
    with pytest.raises(ValueError, match="too large to decompose"):
        rel.k_out_of_n_cut_sets(60, failures=30)
    for cuts in [np.arange(60).reshape(30, 2), rel.k_out_of_n_cut_sets(20, failures=3)]:
        system = rel.CutSetSystem(np.eye(60), np.ones(60), cuts)
        with pytest.raises(ValueError, match="too large to decompose"):
            rel.outcrossing_rate(jax.random.key(0), system, rel.RectangularWave(0, 1.0))


PAIR = rel.CutSetSystem(np.eye(2), [3, 3], [(0, 1)])


def rate(*sources, system=PAIR):
    return rel.outcrossing_rate(jax.random.key(0), system, sources)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rel.CutSetSystem(np.eye(2), [3, 3], [(0, 2)]), "components from 0 to 1, got 2"),
        (lambda: rel.CutSetSystem(np.eye(2), [3, 3], (0, 1)), "groups of component numbers"),
        (lambda: rel.CutSetSystem(np.eye(2), [3, 3], [()]), "none empty"),
        (lambda: rel.CutSetSystem(np.eye(2), [3], [(0,)]), "betas must have shape"),
        (lambda: rel.CutSetSystem([[0, 0]], [3], [(0,)]), "no row of zeros"),
        (lambda: rel.CutSetSystem([[1, 0]], [np.nan], [(0,)]), "must not be NaN"),
        (lambda: rel.RectangularWave(0, -1.0), "rate must be"),
        (lambda: rel.RectangularWave(0, 1.0, 1.5), "serial_correlation must"),
        (lambda: rel.SmoothGaussian((0, 1), np.eye(2), np.ones((2, 2))), "skew-symmetric"),
        (lambda: rate(), "at least one source"),
        (lambda: rate(rel.RectangularWave(2, 1.0)), "coordinates from 0 to 1"),
        (lambda: rate(rel.RectangularWave(0, 1.0), rel.Shock(0, 1.0)), "0 twice"),
        (lambda: rate(rel.SmoothGaussian(0, np.eye(2))), r"must have shape \(1, 1\)"),
        (lambda: rate(rel.PartFailure(1, 0.1)), "one PartFailure for each"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
