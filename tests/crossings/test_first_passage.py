import numpy as np
from numpy.testing import assert_allclose

import jaxrel as rel
from tests.support import oscillator

Q = 0.33855112017655653  # The bandwidth of a linear oscillator with 10% damping.


def vanmarcke(**options):
    model = rel.TranslationModel(rel.Normal(), omega=1)
    return rel.vanmarcke_probability(model, **{"duration": 100, "bandwidth": Q} | options)


def test_formulas_against_mpmath_values():
    rate = np.exp(-4.5) / (2 * np.pi)
    assert_allclose(rel.failure_probability(rate, duration=100), 0.16205697593315846, 1e-13)
    assert_allclose(vanmarcke(upper=3), 0.16133535391512366, 1e-13)
    assert_allclose(vanmarcke(lower=-3, bandwidth=Q**1.2), 0.15375514634545973, 1e-13)
    assert_allclose(vanmarcke(upper=3, lower=-3), 0.2355719914155756, 1e-13)


def test_limits():
    assert_allclose(vanmarcke(upper=3, lower=-30), vanmarcke(upper=3))
    assert vanmarcke(upper=[-1, np.inf]).tolist() == [1, 0]
    assert_allclose(vanmarcke(upper=30), np.exp(-450) * (1 + 50 / np.pi), 1e-10)


def test_vanmarcke_is_closer_than_poisson_for_unequal_barriers():
    x = oscillator(0, (8000, 1000))
    simulated = np.mean((x.max(axis=1) > 3) | (x.min(axis=1) < -3.2))
    poisson = 1 - np.exp(-100 * (np.exp(-4.5) + np.exp(-5.12)) / (2 * np.pi))
    assert abs(vanmarcke(upper=3, lower=-3.2) - simulated) < abs(poisson - simulated) / 2
