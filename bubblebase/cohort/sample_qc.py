"""Whether each sample is what it should be: one organism, the right one, with enough reads."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged
from bubblebase.arrays.types import Flags, Floats, Longs
from bubblebase.bubbles.depths import PRESENT
from bubblebase.bubbles.leg_support import LegSupport
from bubblebase.bubbles.table import BubbleTable, BubbleType
from bubblebase.cohort.members import SampleMembers
from bubblebase.cohort.presence import Presence
from bubblebase.debruijn.kmer_stats import KmerStats
from bubblebase.errors import quoted

_LEAST_DEPTH = 4  # In k-mers. Below it, one site in ten lacks the reads for a call.
# A second allele is no error from this share and this depth on, and no repeat up to this total.
_MINOR_SHARE, _MINOR_DEPTH, _ONE_COPY = 0.15, 4, 1.5
_FEWEST_MIXED, _MIXED_PER_BASE = 8, 2e-6
_LEAST_SHARED = 0.2  # Strains of one species share far more, and species of one genus less.
# Against the shared bases. A strain's own genes come to less, and have its depth.
_MOST_FOREIGN, _MOST_AT_OTHER_DEPTH, _OTHER_DEPTH = 0.6, 0.2, 1.5
_FEWEST_FOREIGN = 50_000  # Less may be a plasmid or a phage, whatever the genome's size.


class Verdict(StrEnum):
    OK = "ok"
    TOO_FEW_READS = "too_few_reads"
    WRONG_ORGANISM = "wrong_organism"
    MIXTURE = "mixture"
    CONTAMINATED = "contaminated"


class SampleCheck(NamedTuple):
    name: str
    verdict: Verdict = Verdict.OK
    explanation: str = ""  # A sentence or two for the user, unless it is fine.
    reads: int | None = None  # None for an assembly, as is the depth.
    depth: float | None = None
    mixed_sites: int | None = None
    novel_bases: int | None = None  # That the reference lacks, if there is one.

    @property
    def is_comparable(self) -> bool:
        """Whether a distance from it means anything."""
        return self.verdict not in (Verdict.TOO_FEW_READS, Verdict.WRONG_ORGANISM)


def check_samples(
    members: SampleMembers,
    presence: Presence | None,
    table: BubbleTable,
    support: LegSupport,
    stats: KmerStats,
    is_clonal: bool,
) -> list[SampleCheck]:
    """`presence` is None if there is nothing to compare with. A clone has one allele at a site."""
    depths, mixed, checks = members.depths, _mixed_sites(members, table, support), []
    for number, name in enumerate(members.names):
        kmer_depth, is_reads = float(members.kmer_depths[number]), not depths.is_assembled[number]
        length, findings = int(depths.read_lengths[number]), {}
        if is_reads and kmer_depth < _LEAST_DEPTH:
            findings[Verdict.TOO_FEW_READS] = (
                f"has too few reads: its k-mers are seen {kmer_depth:.1f} times each. "
                "Many variants will be missed, so sequence it deeper."
            )
        if presence:
            findings |= _of_foreign_sequence(members, presence, number, is_reads)
        size = members.graph.digraph.lengths[members.has_arcs(number)].sum() / 2
        if is_clonal and is_reads and mixed[number] >= max(_FEWEST_MIXED, _MIXED_PER_BASE * size):
            findings[Verdict.MIXTURE] = (
                f"looks like a mixture of strains: {mixed[number]:,} sites have two alleles. "
                "They are left uncalled, and --min-frequency calls both."
            )
        verdict = next((verdict for verdict in Verdict if verdict in findings), Verdict.OK)
        check = SampleCheck(name, mixed_sites=int(mixed[number]))
        if verdict != Verdict.OK:
            explanation = f"Sample {quoted(name)} {findings[verdict]}"
            check = check._replace(verdict=verdict, explanation=explanation)
        if is_reads:
            per_kmer = length / max(length - members.graph.overlap, 1) if length else 1
            reads = stats.samples[number].num_records
            check = check._replace(reads=reads, depth=round(kmer_depth * per_kmer, 1))
        if presence and presence.in_reference is not None:
            novel = presence.sizes[presence.has[number] & ~presence.in_reference].sum()
            check = check._replace(novel_bases=int(novel))
        checks.append(check)
    return checks


def _mixed_sites(members: SampleMembers, table: BubbleTable, support: LegSupport) -> Longs:
    """By sample: the bubbles of SNPs where it has both legs, in sequence that has one copy."""
    rows = np.flatnonzero(np.isin(table.types, (BubbleType.SNP, BubbleType.MULTI_SNP)))
    depths, legs = members.depths, table.bubbles.legs
    one, other = (table.graph.steps[legs.values[legs.starts[2 * rows + n]]] >> 1 for n in (0, 1))
    counts = np.zeros(len(members.names), np.int64)
    for sample in range(len(counts)):
        a, b = support.depths[rows, :, sample].T
        least = PRESENT if depths.is_assembled[sample] else _MINOR_DEPTH
        is_mixed = np.minimum(a, b) >= np.maximum(least, _MINOR_SHARE * (a + b))
        is_mixed &= a + b <= _ONE_COPY * depths.single_copy[one, sample]
        chains = depths.chains[:, sample]
        counts[sample] = np.count_nonzero(
            is_mixed & (chains[one] >= 0) & (chains[one] == chains[other])
        )
    return counts


def _of_foreign_sequence(
    members: SampleMembers, presence: Presence, number: int, is_reads: bool
) -> dict[Verdict, str]:
    """Expected is what the reference has, or most of the others."""
    has, sizes, others = presence.has[number], presence.sizes, len(members.names) - 1
    is_usual: Flags = 2 * (presence.num_holders - has) > others
    if presence.in_reference is None:
        expected, is_expected, whom = is_usual, is_usual, "the other samples"
    else:
        expected, whom = presence.in_reference, "the reference"
        is_expected = expected | is_usual
    shared, foreign = sizes[has & expected].sum(), sizes[has & ~is_expected].sum()
    if shared < _LEAST_SHARED * min(sizes[has].sum(), sizes[expected].sum()):
        return {
            Verdict.WRONG_ORGANISM: f"may be another organism: it shares only {shared:,} of its "
            f"{sizes[has].sum():,} bases with {whom}. Check its files."
        }
    is_contaminated = foreign > max(_MOST_FOREIGN * shared, _FEWEST_FOREIGN)
    if is_reads and foreign > max(_MOST_AT_OTHER_DEPTH * shared, _FEWEST_FOREIGN):
        depths = _stretch_depths(members, presence, number)
        own = np.average(depths, weights=sizes * (has & expected) + 1e-9)
        is_apart = (depths > own * _OTHER_DEPTH) | (depths < own / _OTHER_DEPTH)
        apart = sizes[has & ~is_expected & is_apart].sum()
        is_contaminated |= apart > max(_MOST_AT_OTHER_DEPTH * shared, _FEWEST_FOREIGN)
    if not is_contaminated:
        return {}
    return {
        Verdict.CONTAMINATED: f"may be contaminated: beside {shared:,} bases that it shares with "
        f"{whom}, it has {foreign:,} of its own."
    }


def _stretch_depths(members: SampleMembers, presence: Presence, number: int) -> Floats:
    arcs: Ragged = presence.stretches
    kmers = members.arc_depths(number)[arcs.values] * members.graph.added_bases[arcs.values]
    return arcs.with_values(kmers).sums() / presence.sizes.clip(1)
