"""The genotypes of assemblies at any loci, from what the chains that cover each one have there.

Each contig speaks once. Where more contigs cover a locus than there are copies to fill, those that
align best decide. A deleted or replaced place is `*`, unless a chain has found it elsewhere.
"""

from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import group, offsets_of, ranges
from bubblebase.arrays.types import Array, Flags, Ids, Longs, ids, run_starts
from bubblebase.calling.assemblies.haplotypes import Assemblies, Carrier
from bubblebase.calling.loci import Loci
from bubblebase.calling.records import MISSING, NO_COPY, AlleleSupport, Column, first_alleles

_AGREED, _CONTESTED = 60, 3  # Genotype qualities.
# What a chain's word is worth, the best first. A vacancy is inside a structural variant, or N.
_FIRM, _WEAK, _VACANT, _WEAK_AND_VACANT = range(4)


class Genotypes(NamedTuple):
    columns: list[Column]
    genotypes: Ids  # As in `Records`.
    support: AlleleSupport | None  # Paths have none: it would only repeat the genotypes.
    conflicts: Longs  # Rows of locus and column, where contigs disagree and one is left out.


def at_ploidies(called: Genotypes, ploidies: Longs) -> Genotypes:
    """Where a sample has fewer copies than elsewhere, by locus, its contigs must agree."""
    genotypes, first = called.genotypes.copy(), 0
    for column, own in zip(called.columns, ploidies.T, strict=True):
        copies, first = genotypes[:, first : first + column.ploidy], first + column.ploidy
        is_agreed = (copies == copies[:, :1]).all(axis=1)
        copies[(own < column.ploidy) & (~is_agreed | (own == 0))] = MISSING
        copies[np.arange(column.ploidy) >= own.clip(1)[:, None]] = NO_COPY
    return called._replace(genotypes=genotypes)


class _ContigAlleles(NamedTuple):
    loci: Longs
    sequences: Longs
    alleles: Longs  # MISSING from a chain that has N there, or ends within the locus.
    tiers: Longs

    def take(self, rows: Array) -> "_ContigAlleles":
        return _ContigAlleles._make(column[rows] for column in self)


def genotypes_at(assemblies: Assemblies, loci: Loci) -> Genotypes:
    columns, coverage = assemblies.columns, _CoveringChains(assemblies, loci)
    genotypes = np.full((loci.size, sum(column.ploidy for column in columns)), MISSING, np.int32)
    support, alleles = None, first_alleles(loci)
    if not assemblies.are_paths:
        counts = np.zeros((alleles[-1], len(columns), 2), np.int32)
        qualities = np.full((loci.size, len(columns)), MISSING, np.int32)
        support = AlleleSupport(counts, qualities, None, has_strands=False)
    conflicts = [np.zeros((0, 2), np.int64)]
    for number, carrier in enumerate(assemblies.carriers):
        seen = _one_for_each_contig(coverage.seen(number), loci.size)
        own = genotypes[:, carrier.first_copy : carrier.first_copy + carrier.ploidy]
        contested = _fill(own, seen, carrier)
        conflicts.append(np.column_stack([contested, 0 * contested + carrier.column]))
        if support is not None:
            known = (alleles[seen.loci] + seen.alleles)[seen.alleles != MISSING]
            support.counts[:, carrier.column, 0] = np.bincount(known, minlength=alleles[-1])
            support.qualities[own[:, 0] != MISSING, carrier.column] = _AGREED
            support.qualities[contested, carrier.column] = _CONTESTED
    return Genotypes(columns, genotypes, support, np.unique(np.vstack(conflicts), axis=0))


class _CoveringChains:
    """Asks the chains of one carrier after another."""

    def __init__(self, assemblies: Assemblies, loci: Loci) -> None:
        self._variants, self._loci = assemblies.variants, loci
        self._starts, self._ends, self._stars = loci.starts, loci.ends, loci.num_edits + 1
        self._by_end = np.argsort(self._ends, kind="stable")
        self._sorted_ends, self._owners = self._ends[self._by_end], loci.owners()
        self._rows = assemblies.find_in(loci.edits)
        spans, edits = self._variants.spans, self._variants.edits
        self._is_structural, self._is_snp = edits.is_structural, edits.is_snp
        self._edit_offsets = offsets_of(
            np.bincount(self._variants.owners, minlength=len(spans.starts))
        )
        self._size = len(assemblies.backbone.genome.codes)
        self._keys = self._variants.owners * self._size + edits.starts
        totals = np.bincount(spans.sequences, spans.scores)[spans.sequences]
        ranked = np.argsort(-totals, kind="stable")
        ranked = ranked[~assemblies.is_paralog[ranked]]
        members = group(
            ids(assemblies.of_sequence[spans.sequences[ranked]]), len(assemblies.carriers)
        )
        self._spans = members.with_values(ranked[members.values])

    def seen(self, carrier: int) -> _ContigAlleles:
        """The best chain's come first."""
        chains, spans = self._spans.row(carrier), self._variants.spans
        starts, ends = spans.starts[chains], spans.ends[chains]
        first, end = np.searchsorted(self._starts, [starts, ends])
        inside = ranges(first, end - first)
        seen = self._inside(chains[inside.owners()], inside.values)
        own = ranges(self._edit_offsets[chains], np.diff(self._edit_offsets)[chains])
        own = own.keep_values(self._rows[own.values] >= 0)
        rows, holders = self._rows[own.values], own.owners()
        places = inside.starts[holders] + self._owners[rows] - first[holders]
        seen.alleles[places] = rows - self._loci.offsets[self._owners[rows]] + 1
        seen.tiers[places] %= _VACANT

        first, end = np.searchsorted(self._sorted_ends, [starts + 1, ends + 1])
        ending = ranges(first, end - first)
        ending = ending.with_values(self._by_end[ending.values])
        ending = ending.keep_values(self._starts[ending.values] < starts[ending.owners()])
        if not len(ending.values):
            return seen
        holders = chains[ending.owners()]
        partial = (
            ending.values,
            spans.sequences[holders],
            0 * holders + MISSING,
            spans.is_weak[holders],
        )
        places = inside.starts[ending.owners()]
        return _ContigAlleles._make(
            np.insert(a, places, b) for a, b in zip(seen, partial, strict=True)
        )

    def _inside(self, chains: Longs, loci: Longs) -> _ContigAlleles:
        """For loci that begin within their chain, and as if it had none of their alleles."""
        variants, starts, ends = self._variants, self._starts[loci], self._ends[loci]
        is_insertion = starts == ends
        is_spanned = (ends <= variants.spans.ends[chains]) & (
            starts - is_insertion >= variants.spans.starts[chains]
        )
        alleles, tiers = np.where(is_spanned, 0, MISSING), variants.spans.is_weak[chains] * _WEAK
        edits = (
            np.searchsorted(self._keys, chains * self._size + starts - is_insertion, "right") - 1
        )
        under = np.flatnonzero(edits >= self._edit_offsets[chains])
        under = under[variants.edits.ends[edits[under]] > starts[under]]
        edits, loci_under = edits[under], loci[under]
        # A SNP of its own does not take the place of an indel, only of another SNP.
        is_snp_locus = self._loci.edits.is_snp[self._loci.offsets[loci_under]]
        is_unknown = variants.is_unknown[edits] | (self._is_snp[edits] & is_snp_locus)
        stars = np.where(self._is_snp[edits], alleles[under], self._stars[loci_under])
        alleles[under] = np.where(is_unknown, MISSING, stars)
        is_within = (variants.edits.starts[edits] < starts[under]) & (
            ends[under] < variants.edits.ends[edits]
        )
        tiers[under] += _VACANT * (
            variants.is_unknown[edits] | (is_within & self._is_structural[edits])
        )
        return _ContigAlleles(loci, variants.spans.sequences[chains], alleles, tiers)


def _one_for_each_contig(seen: _ContigAlleles, num_loci: int) -> _ContigAlleles:
    """The alleles that count. Those of one locus are together, the best first."""
    is_shared = np.bincount(seen.loci, minlength=num_loci)[seen.loci] > 1
    if not is_shared.any():
        return seen
    shared = seen.take(is_shared)
    shared = shared.take(np.lexsort((shared.tiers, shared.loci)))
    is_first = run_starts(shared.loci)
    best = shared.tiers[is_first][np.cumsum(is_first) - 1]
    shared = shared.take((shared.tiers == best) | ((best == _FIRM) & (shared.tiers == _VACANT)))
    keys = shared.loci * (shared.sequences.max() + 1) + shared.sequences
    shared = shared.take(np.sort(np.unique(keys, return_index=True)[1]))
    return _ContigAlleles._make(map(np.append, seen.take(~is_shared), shared))


def _fill(genotypes: Ids, seen: _ContigAlleles, carrier: Carrier) -> Longs:
    """Share the copies among the best contigs. Return the loci where another allele is left out."""
    is_known = seen.alleles != MISSING
    chosen = seen.take(is_known & (_ranks(run_starts(seen.loci)) < carrier.ploidy))
    firsts = np.flatnonzero(run_starts(chosen.loci))
    counts = np.diff(np.append(firsts, len(chosen.loci)))
    shares = firsts[:, None] + np.arange(carrier.ploidy) % counts[:, None]
    genotypes[chosen.loci[firsts]] = np.sort(chosen.alleles[shares], axis=1)
    is_called = (genotypes[seen.loci] == seen.alleles[:, None]).any(axis=1)
    is_lost = is_known & ~is_called & (seen.tiers < _VACANT)
    return np.unique(seen.loci[is_lost & (genotypes[seen.loci, 0] != MISSING)])


def _ranks(is_first: Flags) -> Longs:
    return np.arange(len(is_first)) - np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
