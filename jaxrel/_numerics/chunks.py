"""A loop over small batches, which bounds memory and keeps the data in cache."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.ad_checkpoint import checkpoint_name

T = TypeVar("T")
_POLICY = jax.checkpoint_policies.save_only_these_names("kept")


def keep(tree: T) -> T:
    """Mark the small result of a long search, which a gradient should store and not repeat."""
    return jax.tree.map(lambda leaf: checkpoint_name(leaf, "kept"), tree)


def map_in_chunks(f: Callable[[Any], Any], members: Any, size: int) -> Any:
    """Map `f` over the first axis, at most `size` members at a time.

    Unlike `lax.map`, it pads the last chunk and so compiles `f` once. A gradient recomputes each
    chunk instead of storing it.
    """
    count = len(jax.tree.leaves(members)[0])
    if count <= size:
        return jax.vmap(f)(members)
    chunks = -(-count // size)
    size = -(-count // chunks)

    def split(leaf: Any) -> Any:
        padded = jnp.concatenate([leaf, leaf[: chunks * size - count]])
        return padded.reshape(chunks, size, *leaf.shape[1:])

    results = lax.map(jax.checkpoint(jax.vmap(f), policy=_POLICY), jax.tree.map(split, members))
    return jax.tree.map(lambda leaf: leaf.reshape(chunks * size, *leaf.shape[2:])[:count], results)
