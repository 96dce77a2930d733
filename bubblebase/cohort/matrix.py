"""Markers from two sources. The reference's records give names and order, and the bubbles between
the members give what the reference lacks or hides. A variant that both show counts once.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, group, ranges
from bubblebase.arrays.tracks import Track
from bubblebase.arrays.types import Flags, Longs, longs
from bubblebase.bubbles.table import BubbleTable, BubbleType
from bubblebase.calling.base_states import State
from bubblebase.calling.bubble_links import Changes
from bubblebase.calling.bubble_places import Places
from bubblebase.calling.loci import Loci
from bubblebase.cohort.coordinates import telling_arcs
from bubblebase.cohort.markers import MOST_ALLELES, Cells, MarkerKind, Markers, are_variable
from bubblebase.cohort.members import Members, SampleMembers
from bubblebase.graph.digraph import Bubbles
from bubblebase.graph.spelling import FLANK_BASES
from bubblebase.runtime.jit import kernel
from bubblebase.runtime.threads import slices

_PAIRS_AT_ONCE = 1 << 22  # Times members.


class Merged(NamedTuple):
    on_reference: Markers
    on_legs: Markers  # Those that have no twin.
    doubted: Loci  # Records that the k-mers do not bear out.


def where_called(markers: Markers, states: list[Track]) -> Markers:
    """Missing where a member's reads were few, or fitted other places too."""
    cells, starts = markers.cells.copy(), markers.loci.starts
    is_small = markers.kinds != MarkerKind.STRUCTURAL
    for own, track in zip(cells, states, strict=True):
        own[is_small & (track.at(starts) != State.CALLED)] = 0
    return markers._replace(cells=cells)


def merged(
    on_reference: Markers,
    on_legs: Markers,
    members: Members,
    table: BubbleTable,
    changes: Changes,
    places: Places,
) -> Merged:
    """Twins lie together and part the members alike. The one on a leg fills the other's gaps.

    Where a reference is hard to call against, samples that are the same get different calls. So a
    record that has no twin counts only if the k-mers bear it out.
    """
    on_reference = on_reference.take(on_reference.is_variable)
    ours, theirs = _neighbours(on_reference, on_legs, table, changes.taken, places)
    cells, kinds = on_reference.cells.copy(), (on_reference.kinds, on_legs.kinds)
    are_twins = np.zeros(len(ours), np.bool_)
    for part in slices(len(ours), _PAIRS_AT_ONCE // len(cells) + 1):
        a, b = on_reference.cells[:, ours[part]], on_legs.cells[:, theirs[part]]
        are_twins[part], filling = _compared(a, b)
        is_used = are_twins[part] & (kinds[0][ours[part]] == kinds[1][theirs[part]])
        gaps = np.nonzero(filling * (a == 0) * is_used)
        cells[gaps[0], ours[part][gaps[1]]] = filling[gaps]
    ours, theirs = ours[are_twins], theirs[are_twins]
    is_alike = kinds[0][ours] == kinds[1][theirs]
    is_paired, has_twin = np.zeros(on_reference.size, np.bool_), np.zeros(on_legs.size, np.bool_)
    _pair_off(ours[is_alike], theirs[is_alike], is_paired, has_twin)

    # Against a distant reference, one edit between the members may be spelled as several.
    types, own = table.types[on_legs.first_bubbles[theirs]], kinds[0][ours]
    is_respelled = (types == BubbleType.INDEL) & (own != MarkerKind.STRUCTURAL)
    is_respelled |= (types == BubbleType.SNP) & (own == MarkerKind.INDEL)
    cells[_are_beside_indels(on_reference)] = 0
    counts = are_variable(cells)
    is_paired &= counts
    counts[ours[is_respelled]] = False
    rows = np.flatnonzero(~is_paired & counts & isinstance(members, SampleMembers))
    rows = rows[~_are_borne_out(on_reference.take(rows), members, changes)] if len(rows) else rows
    counts[rows] = False
    counted = on_reference._replace(cells=cells).take(counts | is_paired)
    return Merged(counted, on_legs.take(~has_twin), on_reference.take(rows).loci)


def _are_beside_indels(markers: Markers) -> Flags:
    """By cell. Where a member's indel can slide to, its base may stand for another one."""
    loci, kinds, found = markers.loci, markers.kinds, np.zeros(markers.cells.shape, np.bool_)
    ends = np.maximum.reduceat(
        loci.edits.ends + loci.edits.slack(markers.genome.codes), loci.offsets[:-1]
    )
    for own, is_beside in zip(markers.cells, found, strict=True):
        is_own = (kinds == MarkerKind.INDEL) & (own > 1)
        is_near = Track.covering(loci.starts[is_own], ends[is_own]).at(loci.starts) > 0
        is_beside[:] = is_near & (kinds == MarkerKind.SNP) & (own == 1)
    return found


def _are_borne_out(markers: Markers, members: Members, changes: Changes) -> Flags:
    """Whether only an allele's carriers have an arc that it takes, or lack one that it skips."""
    loci, owners = markers.loci, markers.loci.owners()
    taken, left_out = (side.take(markers.origins) for side in changes)
    arcs, edits = (
        np.append(taken.values, left_out.values),
        np.append(taken.owners(), left_out.owners()),
    )
    alleles = 1 << (edits - loci.offsets[owners[edits]] + 1).clip(max=MOST_ALLELES)
    alleles[len(taken.values) :] ^= -1  # By arc: those that should come with it.
    is_had, is_stray, is_tested = np.zeros((3, len(arcs)), np.bool_)
    for member, own in enumerate(markers.cells):
        cells, has = own[owners[edits]], members.has_arcs(member)[arcs]
        is_other = (cells > 0) & (cells & alleles == 0)
        is_had |= has & (cells & alleles > 0)
        is_stray |= has & is_other
        is_tested |= is_other
    return np.bincount(owners[edits[is_had & is_tested & ~is_stray]], minlength=loci.size) > 0


@kernel
def _pair_off(ours: Longs, theirs: Longs, is_ours_used: Flags, is_theirs_used: Flags) -> None:
    for pair in range(len(ours)):
        if not is_ours_used[ours[pair]] and not is_theirs_used[theirs[pair]]:
            is_ours_used[ours[pair]] = is_theirs_used[theirs[pair]] = True


def _compared(a: Cells, b: Cells) -> tuple[Flags, Cells]:
    """By pair of markers: whether they agree where both are known, and `b` in `a`'s alleles."""
    is_shared, pairs = (a != 0) & (b != 0), np.arange(a.shape[1])
    rest, translated = is_shared.copy(), np.zeros_like(a)
    while rest.any():
        example = rest.argmax(axis=0)
        is_same = (b == b[example, pairs]) & rest.any(axis=0)
        translated, rest = np.where(is_same, a[example, pairs], translated), rest & ~is_same
    agrees = ((translated == a) | ~is_shared).all(axis=0)
    return agrees & are_variable(a * is_shared), translated


def _neighbours(
    on_reference: Markers, on_legs: Markers, table: BubbleTable, taken: Ragged, places: Places
) -> tuple[Longs, Longs]:
    """Pairs of markers that have an arc in common, and then those that lie close, closest first."""
    graph, bubbles = table.graph.digraph, on_legs.first_bubbles
    taken = taken.take(on_reference.origins).merged(on_reference.loci.offsets)
    arcs = Bubbles(telling_arcs(table.take(bubbles))).arcs
    sharing = group(taken.values, graph.num_arcs).take(graph.either_strand(arcs.values))

    genome, starts = on_reference.genome, on_reference.loci.starts
    shifts = genome.starts[:-1] - longs([contig.start for contig in genome.contigs])
    centres = places.positions[bubbles] + shifts[places.numbers[bubbles]]
    reaches = table.lengths[bubbles].max(axis=1) + table.graph.overlap + FLANK_BASES
    first, end = (np.searchsorted(starts, centres + way * reaches) for way in (-1, 1))
    near = ranges(first, (end - first) * (places.positions[bubbles] >= 0))
    ours = np.append(taken.owners()[sharing.values], near.values)
    pairs = ours << 32 | np.append(arcs.owners()[sharing.owners()], near.owners())
    apart = np.append(0 * sharing.values, 1 + np.abs(starts[near.values] - centres[near.owners()]))
    pairs = pairs[np.argsort(apart, kind="stable")]
    pairs = pairs[np.sort(np.unique(pairs, return_index=True)[1])]
    return pairs >> 32, pairs & 0xFFFFFFFF
