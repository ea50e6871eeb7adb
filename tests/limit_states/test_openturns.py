import functools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrel as rel
from tests.limit_states.problems import solve

ot = pytest.importorskip("openturns")


def test_a_correlated_beam():
    laws = {
        "a": rel.Lognormal(3.7, 0.12),
        "b": rel.Normal(50.0, 2.5),
        "c": rel.Gumbel(900.0, 150.0),
    }
    model = rel.Nataf(laws, {("a", "c"): 0.4})
    ours = rel.sorm(lambda x: x["a"] * x["b"] - x["c"], model)

    root = np.asarray(model.root)
    images = ot.CorrelationMatrix(3)
    images[0, 2] = root[2, 0]
    marginals = [ot.LogNormal(3.7, 0.12), ot.Normal(50.0, 2.5), ot.Gumbel(150.0, 900.0)]
    joint = ot.JointDistribution(marginals, ot.NormalCopula(images))
    function = ot.SymbolicFunction(["a", "b", "c"], ["a * b - c"])
    output = ot.CompositeRandomVector(function, ot.RandomVector(joint))
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    algorithm = ot.SORM(solver, ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0))
    algorithm.run()
    theirs = algorithm.getResult()

    assert_allclose(joint.getCorrelation()[0, 2], 0.4, rtol=1e-5)
    assert_allclose(ours.form.beta, theirs.getHasoferReliabilityIndex(), rtol=1e-6)
    point = list(ours.form.design_point.values())
    assert_allclose(point, theirs.getPhysicalSpaceDesignPoint(), rtol=1e-5)
    assert_allclose(np.sort([0, *ours.curvatures]), theirs.getSortedCurvatures(), atol=1e-4)
    assert_allclose(ours.probability, theirs.getEventProbabilityTvedt(), rtol=1e-3)


def test_both_samplers():
    ot.RandomGenerator.SetSeed(0)
    function = ot.SymbolicFunction(["a", "b"], ["3 - a + 0.2 * b^2"])
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(2)))
    event = ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0)
    near = ot.ImportanceSamplingExperiment(ot.Normal([3.0, 0.0], [1.0, 1.0]))
    peers = {
        rel.importance_sampling: ot.ProbabilitySimulationAlgorithm(event, near),
        rel.subset_simulation: ot.SubsetSampling(event),
    }
    for method, peer in peers.items():
        peer.setMaximumOuterSampling(20_000)
        peer.setMaximumCoefficientOfVariation(0)
        peer.run()
        theirs = peer.getResult()
        ours = solve(functools.partial(method, jax.random.key(0)), "parabola", 0.4, samples=4000)
        error = np.hypot(ours.standard_error, theirs.getStandardDeviation())
        assert error < 0.2 * ours.probability
        assert abs(ours.probability - theirs.getProbabilityEstimate()) < 4 * error
