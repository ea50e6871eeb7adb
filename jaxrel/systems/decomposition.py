"""Shannon's expansion of a system's states into disjoint pieces, on the host.

A piece is a row with 1 for a failed component, -1 for a working one and 0 for either. A condition
is a set of minimal cut sets, each the bits of an integer.
"""

import collections

import numpy as np

from jaxrel.systems.cut_sets import TOO_LARGE, CutSets, as_mask, members

_Condition = frozenset[int]
_ALWAYS, _NEVER = frozenset({0}), frozenset[int]()
# Comparisons of cut sets. This many take about a second.
_MOST_WORK = 15_000_000


class Decomposition:
    """The pieces of one system, which raises `ValueError` once there are more than `limit`."""

    def __init__(self, cut_sets: CutSets, components: int, limit: int) -> None:
        self._cuts, self._components = frozenset(map(as_mask, cut_sets)), components
        self._limit, self._count, self._work = limit, 0, 0
        self._known: dict[tuple[_Condition, int], tuple[_Condition, _Condition]] = {}
        self._choices: dict[tuple[_Condition, _Condition], int] = {}

    def failed(self) -> np.ndarray:
        """Return the states in which the system has failed."""
        return self._expand(self._cuts, _NEVER)

    def critical(self, component: int) -> np.ndarray:
        """Return the states of the others in which the system fails if and only if one does."""
        return self._expand(*self._branches(self._cuts, component))

    def transitions(self, planes: int) -> tuple[np.ndarray, np.ndarray]:
        """Return pairs of a working and a failed state that differ only in the first `planes`."""
        before, after = self._expand(_ALWAYS, self._cuts), self.failed()
        self.spend(len(before) * len(after) - len(before) - len(after))
        first, second = np.nonzero(~np.any(before[:, None, planes:] * after[:, planes:] < 0, -1))
        self.spend(len(first) - len(before) * len(after))
        return before[first], after[second]

    def spend(self, pieces: int) -> None:
        """Count pieces against the limit."""
        self._count += pieces
        if self._count > self._limit:
            self._refuse(f"more than {self._limit:,} disjoint pieces, the most at its size")

    def _expand(self, fails: _Condition, holds: _Condition) -> np.ndarray:
        """Return the states in which some cut of `fails` has failed, and none of `holds`."""
        pieces, stack = [], [(fails, holds, bytes(self._components))]
        while stack:
            fails, holds, state = stack.pop()
            if fails == holds:
                continue
            if fails == _ALWAYS and holds == _NEVER:
                self.spend(1)
                pieces.append(state)
                continue
            k = self._choose(fails, holds)
            (fails_down, fails_up), (holds_down, holds_up) = (
                self._branches(condition, k) for condition in (fails, holds)
            )
            stack.append((fails_up, holds_up, state[:k] + b"\xff" + state[k + 1 :]))
            stack.append((fails_down, holds_down, state[:k] + b"\x01" + state[k + 1 :]))
        return np.frombuffer(b"".join(pieces), np.int8).reshape(-1, self._components)

    def _choose(self, fails: _Condition, holds: _Condition) -> int:
        """Pick the commonest member of the shortest cuts, which tends to give fewest pieces."""
        if (fails, holds) not in self._choices:
            cuts = (fails | holds) - _ALWAYS
            self._labour(len(cuts) * self._components)
            shortest = min(cut.bit_count() for cut in cuts)
            votes = collections.Counter(
                k for cut in cuts if cut.bit_count() == shortest for k in members(cut)
            )
            self._choices[fails, holds] = min(votes, key=lambda k: (-votes[k], k))
        return self._choices[fails, holds]

    def _branches(self, cuts: _Condition, component: int) -> tuple[_Condition, _Condition]:
        """Return what is left of a condition with a component failed, and with it working."""
        if (cuts, component) not in self._known:
            bit = 1 << component
            shortened = [cut ^ bit for cut in cuts if cut & bit]
            others = [cut for cut in cuts if not cut & bit]
            self._labour(len(shortened) * len(others) // 2 + len(cuts))
            kept = [cut for cut in others if not any(s & cut == s for s in shortened)]
            self._known[cuts, component] = frozenset(shortened + kept), frozenset(others)
        return self._known[cuts, component]

    def _labour(self, steps: int) -> None:
        self._work += steps
        if self._work > _MOST_WORK:
            self._refuse("a long search through its cut sets")

    @staticmethod
    def _refuse(need: str) -> None:
        raise ValueError(f"the system is too large to decompose: it needs {need}. {TOO_LARGE}")
