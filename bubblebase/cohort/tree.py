"""The neighbour-joining tree of Saitou and Nei (1987)."""

import re
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Array, Floats, Longs


class Phylogeny(NamedTuple):
    """The leaves come first, and each node comes before its parent. The last one has none."""

    names: list[str]  # Of the leaves.
    parents: Longs
    lengths: Floats  # Of the branch to the parent.

    def newick(self) -> str:
        texts = [_label(name) for name in self.names]
        children: list[list[str]] = [[] for _ in self.parents]
        for node, (parent, length) in enumerate(zip(self.parents, self.lengths, strict=True)):
            text = texts[node] if node < len(texts) else f"({','.join(children[node])})"
            children[node].clear()
            children[parent].append(f"{text}:{length:.3f}".rstrip("0").rstrip("."))
        return f"{text};"


def join_neighbours(names: list[str], distances: Array) -> Phylogeny:
    """It has no root, so its last node has three children. Negative lengths are given as 0."""
    count, table = len(names), distances.astype(np.float64)
    size = count + max(count - 2, 1)
    parents, lengths, nodes = np.full(size, -1), np.zeros(size), np.arange(count)
    for node in range(count, size - 1):
        sums = table.sum(axis=1) / (len(table) - 2)
        costs = table - sums - sums[:, None]
        np.fill_diagonal(costs, np.inf)
        a, b = sorted(divmod(int(costs.argmin()), len(table)))
        parents[nodes[[a, b]]] = node
        lengths[nodes[[a, b]]] = (table[a, b] + sums[[a, b]] - sums[[b, a]]) / 2
        table[a] = table[:, a] = (table[a] + table[b] - table[a, b]) / 2
        # The last row takes the place of the one that goes.
        table[b] = table[-1]
        table[:, b] = table[:, -1]
        nodes[a], nodes[b] = node, nodes[-1]
        table, nodes = table[:-1, :-1], nodes[:-1]
    parents[nodes] = size - 1
    lengths[nodes] = table.sum(axis=1) - table.sum() / 4
    return Phylogeny(names, parents, lengths.clip(0))


def _label(name: str) -> str:
    is_plain = re.fullmatch(r"[A-Za-z0-9_.#|-]+", name)
    return name if is_plain else "'" + name.replace("'", "''") + "'"
