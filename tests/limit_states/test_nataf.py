import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrel as rel


def lognormals(s, t, rho):
    laws = {"ice": rel.Lognormal(0.0, s), "snow": rel.Lognormal(0.0, t)}
    return rel.Nataf(laws, {("snow", "ice"): rho})


def three(correlation, spread=0.1):
    return rel.Nataf(rel.Lognormal(np.zeros(3), spread), correlation)


@pytest.mark.parametrize(
    ("s", "t", "r"), [(0.1, 0.1, 0.9999), (2.0, 2.0, 0.99), (2.0, 2.0, -0.99), (0.2, 2.0, 0.9)]
)
def test_lognormals_match_their_closed_form(s, t, r):
    rho = float(np.expm1(r * s * t) / np.sqrt(np.expm1(s * s) * np.expm1(t * t)))
    assert_allclose(lognormals(s, t, rho).root, [[1, 0], [r, np.sqrt(1 - r * r)]], rtol=1e-10)


def test_uniforms_match_their_closed_form_and_map_both_ways():
    model = rel.Nataf(rel.Uniform(np.zeros(2), 1.0), {(0, 1): -0.95})
    assert_allclose(model.root[1, 0], 2 * np.sin(-0.95 * np.pi / 6), rtol=1e-12)
    u = np.array([0.3, -2.0])
    assert_allclose(jax.jit(lambda m: m.to_normal(m.from_normal(u)))(model), u)


def test_samples_have_the_correlation():
    keys = jax.random.split(jax.random.key(0), 40_000)
    x = jax.jit(jax.vmap(rel.Nataf.sample, (None, 0)))(lognormals(0.5, 0.5, -0.7), keys)
    blocks = zip(*(np.reshape(v, (20, -1)) for v in x.values()), strict=True)
    found = [np.corrcoef(a, b)[0, 1] for a, b in blocks]
    assert abs(np.mean(found) + 0.7) < 4 * np.std(found) / np.sqrt(20)


def test_names():
    law = rel.Normal()
    model = rel.Nataf({"beam": {"width": law}, "loads": [law, rel.Normal(np.zeros((2, 2)))]})
    assert model.names[:3] == ("beam.width", "loads[0]", "loads[1][0][0]")
    assert model.indices("beam.width") == model.indices(("beam", "width")) == (0,)
    assert model.indices("loads") == (1, 2, 3, 4, 5)
    assert model.indices("loads[1][1, 0]") == model.indices(("loads", 1, 1, 0)) == (4,)
    with pytest.raises(ValueError, match=r"no variable is named 'wind'.*'beam\.width'"):
        model.indices("wind")
    with pytest.raises(ValueError, match="ambiguous"):
        rel.Nataf({"a": {"b.c": law}, "a.b": {"c": law}}).indices("a.b.c")


def test_a_matrix_and_an_equal_correlation_agree():
    matrix = 0.4 + 0.6 * np.eye(3)
    root = np.asarray(three(matrix).root)
    assert_allclose(np.expm1(0.01 * root @ root.T) / np.expm1(0.01), matrix)
    assert_allclose(three({((), ()): 0.4}).root, root)


def matrix(a, b, c):
    return np.array([[1, a, b], [a, 1, c], [b, c, 1.0]])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: lognormals(1.0, 1.0, -0.5),
            r"'ice' and variable 'snow'.* between -0.367879 and 1,",
        ),
        (lambda: lognormals(1.0, 1.0, 1.0), "strictly between"),
        (lambda: lognormals(1.0, 1.0, np.nan), "between -1 and 1, got nan"),
        (lambda: lognormals(9.0, 9.0, 0.1), "so far out in a tail"),
        (lambda: three(matrix(0.9, 0.9, -0.9)), "contradict each other"),
        (lambda: three(matrix(-0.3, -0.3, -0.3), 1.0), "Gaussian images"),
        (lambda: three(np.triu(matrix(0.3, 0.0, 0.0))), "the same each time"),
        (lambda: three(0.5 * np.eye(3)), "with itself must be 1"),
        (lambda: three({(0, ()): 0.3}), r"must have shape \(1, 3\)"),
        (lambda: three({(0, 3): 0.3}), "no variable is named 3"),
        (lambda: three({0: 0.3}), "pair of names"),
        (lambda: rel.Nataf({"a": rel.Normal(), "b": rel.Normal()}, np.eye(2)), "name its pairs"),
        (lambda: rel.Nataf({"a": rel.Normal(), "b": 2.0}), "pass constants through args"),
        (lambda: rel.Nataf({}), "at least one"),
        (lambda: rel.Nataf(rel.StudentT(np.array([2.0, 5.0])), {(0, 1): 0.1}), "finite variance"),
    ],
)
def test_refusals_name_the_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_laws_of_one_family_keep_their_places_and_their_slopes():
    shapes, u = np.array([0.7, 5.0]), np.array([-3.0, 0.5, 6.0])

    def values(scale, u):
        laws = [rel.Gamma(shapes[0], scale), rel.Normal(), rel.Gamma(shapes[1], 1.0)]
        return jnp.stack(rel.Nataf(laws).from_normal(u))

    x, change = jax.jit(lambda: jax.jvp(values, (2.0, u), (0.5, np.ones(3))))()
    law = stats.gamma(shapes, scale=[2, 1])
    expected = law.isf(stats.norm.sf(u[::2]))
    assert_allclose(x, [expected[0], 0.5, expected[1]])
    slopes = stats.norm.pdf(u[::2]) / law.pdf(expected)
    assert_allclose(change, [slopes[0] + expected[0] / 4, 1, slopes[1]])
