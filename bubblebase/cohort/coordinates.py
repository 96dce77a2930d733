"""Each member in the basis: the legs that a sample takes, or a haplotype's whole numbers."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.text import words
from bubblebase.arrays.types import Bytes, Flags, Longs
from bubblebase.basis.coefficients import BasisSolver, difference
from bubblebase.bubbles.labels import are_credible
from bubblebase.bubbles.table import BubbleTable
from bubblebase.cohort.members import HaplotypeMembers, SampleMembers
from bubblebase.mapping.error_model import BalanceRule
from bubblebase.walks.leg_occurrences import LONG_LEG
from bubblebase.walks.path_pairs import ReferencePaths

LEG_NAMES = (b".", b"a", b"b", b"ab")
_FAINT = 0.1  # Of one copy's depth. Errors stay below it, and all but a failed amplicon above.


def telling_arcs(table: BubbleTable) -> Ragged:
    """By leg. A long one has variants inside, so only its ends say who takes it."""
    legs = table.bubbles.legs
    is_telling, is_filled = (table.lengths.ravel() < LONG_LEG)[legs.owners()], legs.sizes > 0
    is_telling[legs.starts[is_filled]] = is_telling[legs.ends[is_filled] - 1] = True
    return legs.keep_values(is_telling)


def legs_taken(table: BubbleTable, members: SampleMembers, rule: BalanceRule) -> Bytes:
    """By sample and bubble: bit 0 for leg a, and bit 1 for b. The shallowest arc decides.

    The legs compete with each other, and with any third way from the source to the sink. Among many
    samples, errors make bubbles with each other that have no such rival. Nobody takes those.
    """
    legs, graph = telling_arcs(table), table.graph.digraph
    taken, is_filled = np.empty((len(members.names), len(table)), np.uint8), legs.sizes > 0
    firsts, lasts = legs.values[legs.starts * is_filled], legs.values[legs.ends - 1]
    seen, expected = np.zeros((2, len(table)))
    for sample, own in enumerate(taken):
        depths, least = members.arc_depths(sample), np.zeros(legs.num_rows)
        least[is_filled] = np.minimum.reduceat(depths[legs.values], legs.starts[is_filled])
        others = [
            np.bincount(ends, depths)[ends[arcs[::2]]]
            - (depths[arcs] * is_filled).reshape(-1, 2).sum(axis=1)
            for ends, arcs in ((graph.tails, firsts), (graph.heads, lasts))
        ]
        counts = np.column_stack([least.reshape(-1, 2), np.minimum(*others) * is_filled[1::2]])
        ways = Ragged(counts.reshape(-1, 1), np.arange(0, counts.size + 1, 3))
        a, b, _ = are_credible(ways, members.depths.is_assembled[[sample]], rule).reshape(-1, 3).T
        own[:] = a + 2 * b
        seen += a * least[::2] + b * least[1::2]
        single = members.depths.single_copy[table.graph.steps[firsts] >> 1, sample]
        expected += np.maximum(a * single[::2], b * single[1::2])
    taken[:, seen < _FAINT * expected] = 0
    return taken


def coordinates(
    table: BubbleTable, members: HaplotypeMembers, reference: Longs
) -> Iterator[Ragged]:
    """For each haplotype, as text: the multiples of the bubbles that it adds to the reference.

    `reference` has rows of the graph's paths. A bubble beyond the haplotype's ends is missing.
    """
    graph, bubbles = table.graph, table.bubbles
    solver, partners = BasisSolver(graph.digraph, bubbles), ReferencePaths(graph, reference)
    sources = graph.digraph.tails[bubbles.legs.values[bubbles.legs.starts[::2]]]
    for member in range(len(members.names)):
        sums, covered = Counter[int](), np.zeros(graph.digraph.num_vertices, np.bool_)
        compared = 0
        for steps in map(members.paths.steps.row, members.rows.row(member)):
            pair = partners.pair(steps)
            terms = pair and solver.multiples(difference(pair.reference_arcs, pair.arcs))
            if pair and terms is not None:
                for row, _, multiple in terms:
                    sums[row] += multiple  # type: ignore[assignment]
                covered[graph.digraph.tails[np.append(pair.reference_arcs, pair.arcs)]] = True
                compared += pair.num_reference_steps
        covered |= np.append(covered, False)[graph.digraph.vertex_mirrors]
        yield _texts(dict(sums), covered[sources] | (compared >= partners.num_steps))


def _texts(values: dict[int, int | Fraction], is_known: Flags) -> Ragged:
    vocabulary = {b".": 0, b"0": 1}
    choices = is_known.astype(np.int64)
    for row, value in values.items():
        choices[row] = vocabulary.setdefault(str(value).encode(), len(vocabulary))
    return words(list(vocabulary), choices)
