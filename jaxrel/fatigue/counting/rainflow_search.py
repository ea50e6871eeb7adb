"""Rainflow pairing by a search from every reversal at once: the route for accelerators.

Take a peak; a valley is its mirror image. Look ahead as far as the first peak that is at least as
high, and back as far as the first that is higher, and note the deepest valley on each side. What
the stack of ASTM E1049 does with the peak follows from these:

| | and the search met a peak | and it met the end of the stretch |
|---|---|---|
| The valley behind is deeper. Looking ahead, | it starts a cycle | it starts a half cycle |
| It is not. Looking back, | it ends an earlier cycle | it starts a half cycle |

A cycle that it starts ends in the valley ahead, the last of several that are equally deep.

Each search climbs and then descends a binary tree of maxima, in 2 log2(n) steps whatever the data.
Its memory is in proportion to n, where tables of doubling windows need n log2(n). The steps are a
`scan` of fixed length: unrolled, they take ten times the memory and far longer to compile. Only
reversals start a search, in parts of n / 8, so a smooth record takes few parts.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxrel._contract.rescues import batch_maximum
from jaxrel.fatigue.counting.pairs import Pairs

_PARTS = 8


def pair_by_search(x: Array, mask: Array | None, *, size: int, closed: bool) -> Pairs:
    """Pair the reversals of a record, as `pairing.pair` describes."""
    valid = jnp.ones(x.shape, bool) if mask is None else mask
    peak, valley = _reversals(x, valid)
    # Row 0 holds the heights of peaks and row 1 the depths of valleys. A gap stops every search.
    leaves = jnp.where(jnp.stack([peak, valley]), jnp.stack([x, -x]), -jnp.inf)
    leaves = jnp.where(valid, leaves, jnp.inf)
    tree, count = _Tree(leaves), jnp.sum(peak | valley, dtype=jnp.int32)
    share = -(-x.size // _PARTS)
    index = _first_of(peak | valley, _PARTS * share)

    def search(part: Array, found: tuple[Array, ...]) -> tuple[Array, ...]:
        start = lax.dynamic_slice_in_dim(index, part * share, share)
        new = tree.search(start, _take(valley, start))
        return tuple(
            lax.dynamic_update_slice_in_dim(whole, own, part * share, 1)
            for whole, own in zip(found, new, strict=True)
        )

    blank = tuple(jnp.zeros_like(like, shape=(2, index.size)) for like in (index, x, index))
    found = lax.fori_loop(jnp.int32(0), -(-batch_maximum(count) // share), search, blank)
    (following, previous), (ahead, behind), (ends, _) = found

    def met(stop: Array) -> Array:
        return (stop >= 0) & (stop < x.size) & (_take(leaves[0], stop) < jnp.inf)

    enclosed, matched = behind > ahead, met(following)
    full = enclosed & matched
    kept = (
        (jnp.arange(index.size, dtype=jnp.int32) < count)
        & (ahead > -jnp.inf)
        & (enclosed | ~met(previous))
    )
    if closed:
        kept &= full | _take(peak, index)
    ends = 2 * ends.astype(jnp.uint32) + (~full & (not closed)).astype(jnp.uint32)
    # The stack gives up the cycles that one reversal closes from the top, and a residue from below.
    when = jnp.where(kept, jnp.minimum(following, x.size), x.size + 1)
    order = jnp.where(matched, -index, index)
    keys = (when, jnp.where(kept, order, 0), jnp.where(kept, ends, 0))
    _, order, ends = lax.sort(keys, num_keys=2, is_stable=False)
    return Pairs(
        jnp.abs(order[:size]).astype(jnp.uint32), ends[:size], jnp.sum(kept, dtype=jnp.uint32)
    )


def _take(array: Array, index: Array) -> Array:
    return jnp.take(array, index, mode="clip")


def _first_of(marked: Array, size: int) -> Array:
    """Return the indices that are marked, and then zeros."""
    places = jnp.where(marked, jnp.cumsum(marked, dtype=jnp.int32) - 1, size)
    index = jnp.arange(marked.size, dtype=jnp.int32)
    return jnp.zeros(size, jnp.int32).at[places].set(index, mode="drop")


def _reversals(x: Array, valid: Array) -> tuple[Array, Array]:
    """Mark the first sample of each peak and of each valley, the ends of stretches included."""
    linked = valid[1:] & valid[:-1]
    rises, falls = linked & (x[1:] > x[:-1]), linked & (x[1:] < x[:-1])
    flat = linked & ~rises & ~falls
    index = jnp.arange(x.size, dtype=jnp.int32)
    plateau_end = lax.cummin(jnp.where(jnp.pad(flat, (0, 1)), x.size, index), reverse=True)
    rose, fell = jnp.pad(rises, (1, 0)), jnp.pad(falls, (1, 0))
    will_rise, will_fall = (_take(jnp.pad(step, (0, 1)), plateau_end) for step in (rises, falls))
    first = ~jnp.pad(flat, (1, 0))
    peak = first & (rose | will_fall) & ~fell & ~will_rise
    valley = first & (fell | will_rise) & ~rose & ~will_fall
    return peak, valley


class _Tree:
    """Two rows' maxima over aligned blocks of 1, 2, 4, ... samples, and where they last occur.

    The levels lie end to end. A block that reaches past the record holds +inf, so searches stop.
    """

    def __init__(self, leaves: Array) -> None:
        self.n = leaves.shape[1]
        self.depth = self.n.bit_length()
        places = jnp.where(leaves > -jnp.inf, jnp.arange(self.n, dtype=jnp.int32), 0)
        levels: list[tuple[Array, ...]] = [(leaves, places)]
        for _ in range(1, self.depth):
            maxima, places = levels[-1]
            odd = ((0, 0), (0, maxima.shape[1] % 2))
            maxima = jnp.pad(maxima, odd, constant_values=jnp.inf).reshape(2, -1, 2)
            places = jnp.pad(places, odd).reshape(2, -1, 2)
            later = maxima[..., 1] >= maxima[..., 0]
            levels.append(tuple(jnp.where(later, a[..., 1], a[..., 0]) for a in (maxima, places)))
        widths = [maxima.shape[1] for maxima, _ in levels]
        self.widths = jnp.array(widths, jnp.int32)
        self.offsets = jnp.array([sum(widths[:k]) for k in range(self.depth)], jnp.int32)
        self.maxima, self.places = (
            jnp.concatenate(part, axis=1) for part in zip(*levels, strict=True)
        )

    def search(self, start: Array, valley: Array) -> tuple[Array, Array, Array]:
        """From each start, pass all that are lower in its row, and going back, those as high.

        Returns:
            The index at which it stopped, which may lie outside the record, the largest value
            passed in the other row, and going ahead where that last occurs. Each has a row for the
            search ahead and one for the search back.
        """

        def at(table: Array, row: Array, node: Array) -> Array:
            return table.at[row, node].get(mode="clip", wrap_negative_indices=False)

        row, back = valley.astype(jnp.int32), jnp.arange(2, dtype=jnp.int32)[:, None]
        height = at(self.maxima, row, start)

        def step(
            state: tuple[Array, ...], plan: tuple[Array, ...]
        ) -> tuple[tuple[Array, ...], None]:
            # `edge` is the boundary between the samples passed and those still to be tried.
            (edge, best, best_node), (level, offset, width, climbing) = state, plan
            block = (edge >> level) - back
            node = offset + block
            top, other = at(self.maxima, row, node), at(self.maxima, 1 - row, node)
            # A climb passes a block only to reach a multiple of the next size. Once it is stopped,
            # no larger block starts at its edge, and it waits for the descent.
            aligned = edge & ((1 << level) - 1) == 0
            wanted = aligned & (~climbing | ((edge >> level) & 1 == 1))
            passes = wanted & (block >= 0) & (block < width)
            passes &= (top < height) | (top == height) & (back == 1)
            better = passes & (other >= best)
            edge = edge + jnp.where(passes, (1 - 2 * back) << level, 0)
            return (edge, jnp.where(better, other, best), jnp.where(better, node, best_node)), None

        up = jnp.arange(self.depth, dtype=jnp.int32)
        level = jnp.concatenate([up, up[::-1]])
        plan = level, self.offsets[level], self.widths[level], jnp.arange(level.size) < self.depth
        edge = start + 1 - back
        first = edge, jnp.full_like(height, -jnp.inf, shape=edge.shape), jnp.zeros_like(edge)
        (edge, best, node), _ = lax.scan(step, first, plan)
        return edge - back, best, at(self.places, 1 - row, node)
