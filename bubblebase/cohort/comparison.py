"""From a run's graph and calls to the cohort: its matrix, and what is counted from that."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.text import words
from bubblebase.arrays.types import Bytes, Flags, Floats, Longs, ids, longs
from bubblebase.bubbles.depths import PRESENT
from bubblebase.bubbles.labels import Filter, looks_repeated
from bubblebase.bubbles.leg_support import LegSupport
from bubblebase.bubbles.table import BubbleTable
from bubblebase.calling.bubble_places import Places, places_of_vertices
from bubblebase.calling.caller import Called
from bubblebase.calling.from_legs import call_on_legs
from bubblebase.calling.records import Column, Records
from bubblebase.calling.settings import CallSettings
from bubblebase.cohort.consensus import AMBIGUITY_CODES, Consensuses
from bubblebase.cohort.coordinates import LEG_NAMES, coordinates, legs_taken
from bubblebase.cohort.dense_snps import are_dense, are_minor
from bubblebase.cohort.distances import count_differences
from bubblebase.cohort.markers import MarkerKind, Markers, are_variable
from bubblebase.cohort.matrix import merged, where_called
from bubblebase.cohort.members import HaplotypeMembers, Members, SampleMembers
from bubblebase.cohort.presence import SHORTEST_PRESENT, Presence
from bubblebase.cohort.sample_qc import SampleCheck, Verdict
from bubblebase.cohort.tree import Phylogeny, join_neighbours
from bubblebase.graph.path_names import paths_named
from bubblebase.mapping.error_model import BalanceRule
from bubblebase.walks.path_pairs import default_reference
from bubblebase.walks.reference_walk import ReferenceWalk

_CORE_SHARE = 0.95  # Of the members. With all of them, a few gaps in each would leave no core.
_BEYOND_ERRORS = 0.05  # Of one leg's depth. Errors give the other less.


class ReferenceCalls(NamedTuple):
    called: Called  # Its records name their bubbles.
    walk: ReferenceWalk
    places: Places


@dataclass(frozen=True)
class Cohort:
    names: list[str]
    checks: list[SampleCheck]
    markers: list[Markers]  # Those on the reference, if there is one, and then those on legs.
    is_dense: list[Flags]  # Of each of these, by marker.
    presence: Presence
    counts: Longs  # By kind of marker, and pair of members: the differences.
    dense_counts: Longs  # By pair: the dense SNPs.
    drops_dense_snps: bool
    consensuses: Consensuses | None
    stretch_places: Places | None
    coordinates: Callable[[], Iterator[Ragged]]  # Each member's, as text.

    @property
    def distances(self) -> Longs:
        """In SNPs; -1 where there is nothing to compare."""
        is_comparable = np.array([check.is_comparable for check in self.checks])
        is_known = is_comparable & is_comparable[:, None] & self._overlap
        snps = self.counts[MarkerKind.SNP] - self.dense_counts * self.drops_dense_snps
        return np.where(is_known | np.eye(len(snps), dtype=np.bool_), snps, -1)

    @cached_property
    def _overlap(self) -> Flags:
        return (self.presence.shared_bases() > 0) | self.counts.any(axis=0)

    @cached_property
    def core_members(self) -> Longs:
        """Those of the alignment and the tree: the ones that can be trusted, if any can."""
        is_sound = [c.is_comparable and c.verdict != Verdict.MIXTURE for c in self.checks]
        return np.flatnonzero(is_sound) if any(is_sound) else np.arange(len(is_sound))

    @cached_property
    def tree(self) -> Phylogeny:
        rows = self.core_members
        distances = self.distances[np.ix_(rows, rows)]
        distances[distances < 0] = distances.max()
        return join_neighbours([self.names[row] for row in rows], distances)

    def nearest(self) -> Longs:
        """By member: the closest other one of the core, or -1."""
        distances = self.distances[:, self.core_members].astype(np.float64)
        distances[distances < 0] = distances[self.core_members, np.arange(distances.shape[1])] = (
            np.inf
        )
        return np.where(
            distances.min(axis=1) < np.inf, self.core_members[distances.argmin(axis=1)], -1
        )

    def accessory(self) -> Longs:
        """The stretches that only some have. A lone member is held against the reference."""
        presence = self.presence
        has = presence.has[[check.is_comparable for check in self.checks]]
        if len(self.names) == 1 and presence.in_reference is not None:
            has = np.vstack([has, presence.in_reference])
        return np.flatnonzero(
            has.any(axis=0) & ~has.all(axis=0) & (presence.sizes >= SHORTEST_PRESENT)
        )

    def core_alignment(self) -> tuple[Bytes, Longs]:
        """The letters of the core's members at its SNPs, and its constant A, C, G and T."""
        rows, columns = self.core_members, []
        is_core = self.presence.has[rows].mean(axis=0) >= _CORE_SHARE
        constant = self.presence.base_counts(is_core)
        for markers, is_dense in zip(self.markers, self.is_dense, strict=True):
            cells = markers.cells[rows]
            is_kept = (markers.kinds == MarkerKind.SNP) & ((cells > 0).mean(axis=0) >= _CORE_SHARE)
            is_kept &= are_variable(cells) | (len(self.names) == 1)
            constant -= np.bincount(
                markers.genome.codes[markers.loci.starts[is_kept]], minlength=4
            )[:4]
            is_kept &= ~(is_dense & self.drops_dense_snps)
            columns.append(AMBIGUITY_CODES[markers.take(is_kept).base_sets()[rows]])
        return np.hstack(columns), constant.clip(0)


def compare_members(
    table: BubbleTable,
    support: LegSupport,
    members: Members,
    presence: Presence,
    checks: list[SampleCheck],
    reference: ReferenceCalls | None,
    settings: CallSettings,
) -> Cohort:
    on_legs, coordinates_of = _on_legs(table, support, members, checks, settings)
    markers, consensuses = [on_legs], None
    if reference:
        called, records = reference.called, _by_member(reference.called, members)
        on_reference = Markers.of(records)
        if called.states:
            on_reference = where_called(on_reference, called.states)
        found = merged(on_reference, on_legs, members, table, called.changes, reference.places)
        if called.states:
            consensuses = Consensuses.of(records, called.states, on_reference, found.doubted)
        markers = [found.on_reference, found.on_legs]
        if len(members.names) == 1:
            markers[0] = on_reference.take(on_reference.cells[0] > 1)

    is_dense = _dense_snps(markers, table, presence)
    differences = [
        sum(count_differences(some.cells[:, some.kinds == kind]) for some in markers)
        for kind in MarkerKind
    ]
    dense = sum(count_differences(m.cells[:, d]) for m, d in zip(markers, is_dense, strict=True))
    return Cohort(
        members.names,
        checks or [SampleCheck(name) for name in members.names],
        markers,
        is_dense,
        presence,
        np.array(differences),
        longs(dense),
        settings.drops_dense_snps,
        consensuses,
        reference and places_of_vertices(reference.walk, presence.first_vertices),
        coordinates_of,
    )


def _on_legs(
    table: BubbleTable,
    support: LegSupport,
    members: Members,
    checks: list[SampleCheck],
    settings: CallSettings,
) -> tuple[Markers, Callable[[], Iterator[Ragged]]]:
    """From k-mer counts or paths alone, which do not depend on who else is in the cohort."""
    graph, labels, depths, is_chosen = table.graph, np.zeros(len(table), np.int64), None, None
    if isinstance(members, HaplotypeMembers):
        rows = paths_named(
            graph.sequence_graph.paths, settings.path_name or default_reference(graph)
        )
        texts = partial(coordinates, table, members, rows)
    else:
        assert isinstance(members, SampleMembers)
        rule = BalanceRule.of(settings.ploidy, settings.min_frequency)
        taken, depths = legs_taken(table, members, rule), members.depths
        texts, is_chosen = (
            partial(map, partial(words, LEG_NAMES), taken),
            (taken != taken[0]).any(axis=0),
        )
        labels |= Filter.ERROR * (np.bitwise_or.reduce(taken, axis=0) != 3)
        labels |= Filter.REPEAT * looks_repeated(graph, table.bubbles, support.by_leg, depths)
        if settings.is_clonal and checks:
            is_pure = [check.verdict != Verdict.MIXTURE for check in checks]
            labels |= Filter.REPEAT * _are_paralogs(support.depths[:, :, is_pure])
    support = support._replace(anchors=None)
    records = call_on_legs(table, labels, depths, [], support, settings, is_chosen)
    if depths is None:
        records = replace(records, columns=[Column(name, 1) for name in members.names])
    markers = Markers.of(records)
    return markers.take(markers.is_variable), texts


def _are_paralogs(depths: Floats) -> Flags:
    """By bubble: whether most of the haploids that have a leg have both. They are no alleles."""
    lesser, greater = np.sort(np.nan_to_num(depths), axis=1).transpose(1, 0, 2)
    has_both = lesser >= np.maximum(PRESENT, _BEYOND_ERRORS * greater)
    return 2 * has_both.sum(axis=1) > (greater >= PRESENT).sum(axis=1)


def _by_member(called: Called, members: Members) -> Records:
    """A graph's haplotypes get a column each, and that of the reference is among them."""
    records, copies = called.records, called.copies
    if copies is None:
        return records
    genotypes = ids(np.where(copies >= 0, records.genotypes[:, copies], 0))
    return replace(
        records, columns=[Column(name, 1) for name in members.names], genotypes=genotypes
    )


def _dense_snps(markers: list[Markers], table: BubbleTable, presence: Presence) -> list[Flags]:
    """Those on legs are placed on the axis of the cohort's own contigs."""
    snps = [some.take(some.kinds == MarkerKind.SNP) for some in markers]
    legs = table.bubbles.legs
    sources = table.graph.digraph.tails[legs.values[legs.starts[2 * snps[-1].first_bubbles]]]
    on_axis, within = (
        presence.places()[sources],
        snps[-1].genome.coordinates(snps[-1].loci.starts)[1],
    )
    places = [
        *(some.loci.starts for some in snps[:-1]),
        np.where(on_axis < 0, -1, on_axis + within),
    ]
    usual = longs(sum(are_minor(some.cells).sum(axis=1) for some in snps))
    size, found = int(np.median(presence.has @ presence.sizes)), []
    for whole, some, own in zip(markers, snps, places, strict=True):
        found.append(whole.kinds == MarkerKind.SNP)
        found[-1][found[-1].copy()] = are_dense(some.cells, own, usual, size)
    return found
