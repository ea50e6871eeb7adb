"""FORM on 10,000 problems, beside a loop over OpenTURNS.

Each problem is a steel beam in bending, with its own section and its own mean load. OpenTURNS gets
its compiled symbolic function with exact gradients, and the faster of two solvers.
"""

import jax
import numpy as np
import openturns as ot
from common import compiled, start, timed
from jobs import beam_beta
from table import peer, row

PROBLEMS, LOOPED, CHUNK = 10_000, 200, 250


def theirs(cases, solver):
    """Return beta for each case. What the cases share is built once."""
    function = ot.SymbolicFunction(["stress", "modulus", "moment"], ["stress * modulus - moment"])
    stress, betas = ot.LogNormalMuSigma(40.0, 5.0).getDistribution(), []
    for modulus, moment in cases:
        load = ot.GumbelMuSigma(moment, 0.2 * moment).getDistribution()
        law = ot.JointDistribution([stress, ot.Normal(modulus, 0.05 * modulus), load])
        output = ot.CompositeRandomVector(function, ot.RandomVector(law))
        solver.setStartingPoint(law.getMean())
        algorithm = ot.FORM(solver, ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0))
        algorithm.run()
        betas.append(algorithm.getResult().getHasoferReliabilityIndex())
    return np.array(betas)


def main():
    """Print the time for each problem, and the ratios."""
    start()
    ot.Log.Show(ot.Log.NONE)
    cases = np.random.default_rng(0).uniform([45, 700], [65, 1100], (PROBLEMS, 2))
    loops = {}
    for solver in (ot.AbdoRackwitz(), ot.Cobyla()):
        betas, seconds = timed(lambda solver=solver: theirs(cases[:LOOPED], solver))
        loops[solver.getClassName()] = seconds / LOOPED, betas
        print(f"OpenTURNS {solver.getClassName()}: {seconds / LOOPED * 1e6:.0f} us a problem")
    loop, expected = min(loops.values(), key=lambda pair: pair[0])
    batches = {
        "vmap": jax.vmap(beam_beta),
        f"chunks of {CHUNK}": lambda cases: jax.lax.map(beam_beta, cases, batch_size=CHUNK),
    }
    for name, batch in batches.items():
        betas, seconds, compile_time = compiled(batch, cases)
        assert np.isfinite(betas).all()
        difference = np.abs(betas[:LOOPED] - expected).max()
        assert difference < 1e-4, difference
        print(
            f"jaxrel, {name}: {seconds / PROBLEMS * 1e6:.2f} us a problem, "
            f"{loop * PROBLEMS / seconds:.0f} times as fast; compiled in {compile_time:.1f} s; "
            f"beta from {betas.min():.1f} to {betas.max():.1f}, within {difference:.0e}"
        )
        if name == "vmap":
            row(
                "10,000 FORM problems",
                f"beta within {difference:.0e}",
                against=peer("OpenTURNS"),
                ratio=loop * PROBLEMS / seconds,
                compile_time=compile_time,
            )


if __name__ == "__main__":
    main()
