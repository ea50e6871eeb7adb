"""The classical fourth-order step, for any equations of motion."""

import math

import jax.numpy as jnp
from jax import Array

from jaxrel.oscillators.steps import Equations, Load, LoadStep, NoiseStep, State


def load_step(equations: Equations, h: Array) -> LoadStep:
    """Return the step under a given load."""

    def step(state: State, start: Load, end: Load) -> State:
        middle = Load((start.force + end.force) / 2, (start.inertia + end.inertia) / 2)

        def at(x: Array, v: Array, load: Load) -> Array:
            return equations(x, v, load.force) + load.inertia

        x, v = state
        a1 = at(x, v, start)
        a2 = at(x + h / 2 * v, v + h / 2 * a1, middle)
        a3 = at(x + h / 2 * (v + h / 2 * a1), v + h / 2 * a2, middle)
        a4 = at(x + h * (v + h / 2 * a2), v + h * a3, end)
        return x + h * (v + h / 6 * (a1 + a2 + a3)), v + h / 6 * (a1 + 2 * (a2 + a3) + a4)

    return LoadStep(step)


def noise_step(
    equations: Equations, h: Array, intensity: Array, shape: tuple[int, ...]
) -> NoiseStep:
    """Return the step under white noise, projected on a straight line within each step.

    Noise that multiplies the state is thereby read in Stratonovich's sense.
    """
    step, size = load_step(equations, h).advance, jnp.sqrt(intensity) / jnp.sqrt(h)

    def advance(state: State, z: Array) -> State:
        mean, slope, zero = size * z[0], math.sqrt(3) * size * z[1], jnp.zeros_like(h)
        return step(state, Load(mean - slope, zero), Load(mean + slope, zero))

    return NoiseStep(advance, (2, *shape))
