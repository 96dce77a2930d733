"""Which events pass, and what the others are taken for. docs/splicing.md lists the reasons.

Real libraries hold pre-mRNA, the donor's own indels, adapters, and molecules in which the reverse
transcriptase jumped. A genome tells most of them from splicing. Without one, the bases beside the
junctions and each sample's reads must do.
"""

from enum import StrEnum
from math import lgamma

import numpy as np

from bubblebase.arrays.dna import reverse_complement
from bubblebase.arrays.types import Array, Flags, Floats, Ids, Longs
from bubblebase.runtime.jit import kernel, signed
from bubblebase.splicing.bubble_popping import deepest_open
from bubblebase.splicing.candidates import Candidates
from bubblebase.splicing.event_paths import LONG, SHORT
from bubblebase.splicing.event_reads import EventReads
from bubblebase.splicing.gap_closing import TRUSTED_OVERHANG
from bubblebase.splicing.loci import EventClass, Locus
from bubblebase.splicing.splice_graph import SpliceGraph
from bubblebase.splicing.splice_sites import SiteOdds

# What all of Illumina's TruSeq and Nextera adapters begin with, on either strand.
_ADAPTERS = [
    a for x in (b"AGATCGGAAGAGC", b"CTGTCTCTTATACACATCT") for a in (x, reverse_complement(x))
]
_MOST_COPIES = 5  # The reads that one molecule may give, with its mate and its PCR duplicates.
# The depth of a gene, in which one such molecule is likelier a jump than an isoform. An
# isoform's reads would seldom be all in one of many samples, so there it takes fewer.
_READS_PER_JUMP, _FEWEST_READS_PER_JUMP = 80, 20
_TELLING_BASES = 3  # Of a shorter overhang, that must differ from the intron in the genome.
_PRE_MRNA_MARGIN = 2  # Introns of one gene are spliced at different speeds.
# Times the reads at its other end. Such a path is pre-mRNA that runs into a first or last exon.
# The second is beyond uneven coverage, and so holds whatever the gene's pre-mRNA.
_LOPSIDED = 4, 10
_ANTISENSE_SHARE = 0.1  # Stranded protocols put a few percent of reads on the wrong strand.
# Prior odds of splicing against an indel. They are even at this size, and grow with this power of
# it, as indels grow rarer. Splicing mostly keeps the frame, NAGNAG is common, and few exons are as
# short as an indel. On simulated reads of real genes and variants, that costs at most 1 in 1,000.
_EVEN_SIZE, _INDEL_POWER, _IN_FRAME, _NAGNAG, _MICROEXON = 3, 2.5, 2, 8, 0.3
_MOST_GENOTYPE_ODDS = 32  # Samples may share a donor or a tissue, so they are not independent.
_REACH = 1000  # In k-mers on each side of an event, in which pre-mRNA is measured: about six exons.
_MOST_FORKS = 64  # More than they have ends.
_PRIOR_FORKS = 3  # Without a branch. Another first or last exon alone is then no sign of pre-mRNA.


class EventFilter(StrEnum):
    PASS = "PASS"
    REDUNDANT = "redundant"
    ADAPTER = "adapter"
    UNPLACED = "unplaced"
    GENOMIC_INDEL = "genomic_indel"
    NONCANONICAL = "noncanonical"
    ONE_MOLECULE = "one_molecule"
    SHORT_OVERHANG = "short_overhang"
    PRE_MRNA = "pre_mrna"
    ANTISENSE = "antisense"


def filter_events(
    candidates: Candidates,
    reads: EventReads,
    odds: SiteOdds,
    loci: list[Locus | None] | None,
    is_known: Flags,
    span: float,
) -> Array:
    """By candidate: the first reason that applies. One whose paths are both known needs none."""
    texts, overhangs = candidates.texts.strings(), candidates.overhangs
    has_adapter = np.array([any(a in text for a in _ADAPTERS) for text in texts], np.bool_)
    rules = {EventFilter.ADAPTER: has_adapter.reshape(-1, 2).any(axis=1)}
    is_doubtful, is_one_molecule = (
        overhangs < TRUSTED_OVERHANG,
        _is_one_molecule(candidates, reads.seen),
    )
    if loci is None:
        is_intron = candidates.is_intron
        # A dead end in an intron or a short tandem repeat has a long overhang all the same.
        is_small = candidates.paths.variable_lengths[:, LONG] < TRUSTED_OVERHANG
        is_doubtful |= (overhangs <= candidates.graph.overlap) & (is_intron | is_small)
        rules[EventFilter.GENOMIC_INDEL] = _looks_like_indel(candidates, reads, odds)
    else:
        introns = [[] if locus is None else locus.long + locus.short for locus in loci]
        is_intron = _flags([x and x.event_class == EventClass.RETAINED_INTRON for x in loci])
        rules[EventFilter.GENOMIC_INDEL] = _flags([x and not x.long + x.short for x in loci])
        rules[EventFilter.UNPLACED] = ~_flags([locus and locus.is_whole for locus in loci])
        rules[EventFilter.NONCANONICAL] = ~_flags([locus and locus.is_spliced for locus in loci])
        slacks = np.array([max((intron.slack for intron in row), default=0) for row in introns])
        is_doubtful &= overhangs < slacks + _TELLING_BASES
        # A jump would hardly leave at one splice site and land on another.
        is_one_molecule &= ~_flags([x and x.event_class == EventClass.SKIPPED_EXON for x in loci])
    rules[EventFilter.ONE_MOLECULE] = is_one_molecule
    rules[EventFilter.SHORT_OVERHANG] = is_doubtful
    faint, deep = (
        np.sort(reads.seen[:, LONG].sum(axis=2)).T * span / (span + candidates.graph.overlap)
    )
    is_unspliced = faint < _PRE_MRNA_MARGIN * _pre_mrna_depths(candidates)
    rules[EventFilter.PRE_MRNA] = (is_unspliced & is_intron) | (
        deep > np.where(is_unspliced, *_LOPSIDED) * faint
    )
    rules = {
        EventFilter.ANTISENSE: _is_antisense_copy(candidates, reads),
        EventFilter.PASS: is_known,
        **rules,
    }
    return np.select(
        list(rules.values()), np.array(list(rules), object), np.array(EventFilter.PASS, object)
    )


def _flags(values: list[object]) -> Flags:
    return np.array([*map(bool, values)], np.bool_)


def _is_one_molecule(candidates: Candidates, seen: Longs) -> Flags:
    skipping, including = seen[:, SHORT].max(axis=1), seen[:, LONG].mean(axis=1)
    total = including.sum(axis=1)
    in_one_sample = (including**2).sum(axis=1) / np.maximum(total, 1) ** 2
    (sources, sinks), graph = candidates.ends, candidates.splice_graph
    depths = np.maximum(total, np.minimum(graph.outflows[sources], graph.inflows[sinks]))
    is_deep = depths > np.maximum(_READS_PER_JUMP * in_one_sample, _FEWEST_READS_PER_JUMP)
    return is_deep & ((skipping > 0).sum(axis=1) == 1) & (skipping.sum(axis=1) <= _MOST_COPIES)


def _is_antisense_copy(candidates: Candidates, reads: EventReads) -> Flags:
    """In a stranded graph: whether the other strand has the same event, and far deeper."""
    totals = reads.support.sum(axis=(1, 2))
    if not candidates.graph.sequence_graph.stranded:
        return np.zeros(len(totals), np.bool_)
    texts = candidates.texts.strings()
    keys = [(short, len(long)) for long, short in zip(texts[::2], texts[1::2], strict=True)]
    deepest = dict(sorted(zip(keys, totals.tolist(), strict=True)))
    mirrors = [deepest.get((reverse_complement(short), size), 0) for short, size in keys]
    return totals < _ANTISENSE_SHARE * np.array(mirrors)


def _looks_like_indel(candidates: Candidates, reads: EventReads, odds: SiteOdds) -> Flags:
    sizes, others = candidates.paths.variable_lengths.T
    by_bases = odds.extension * np.where(sizes == 3, _NAGNAG, 1) + _MICROEXON * odds.exon
    by_size = (sizes / _EVEN_SIZE) ** _INDEL_POWER * np.where(sizes % 3, 1, _IN_FRAME)
    for_splicing = (by_bases + odds.intron * candidates.is_intron) * by_size
    rows = np.flatnonzero((others == 0) & (for_splicing < _MOST_GENOTYPE_ODDS))
    is_indel, junctions = np.zeros(len(sizes), np.bool_), reads.seen[rows].mean(axis=2)
    is_indel[rows] = for_splicing[rows] < _genotype_odds(junctions[:, LONG], junctions[:, SHORT])
    return is_indel


def _genotype_odds(long: Floats, short: Floats) -> Floats:
    """How much likelier the samples' reads are if each has a PSI near 0, a half or 1."""
    log_gamma = np.vectorize(lgamma, otypes=[float])

    def likelihood(long: Floats, short: Floats, a: float, b: float) -> Floats:
        """Its logarithm, for a PSI from a beta distribution."""
        prior = lgamma(a) + lgamma(b) - lgamma(a + b)
        return log_gamma(long + a) + log_gamma(short + b) - log_gamma(long + short + a + b) - prior

    # Two alleles are seldom expressed quite alike, and a few reads stray.
    half, any_psi = likelihood(long, short, 15, 15), likelihood(long, short, 1, 1)
    one_path = np.logaddexp(likelihood(long, short, 0.5, 50), likelihood(long, short, 50, 0.5))
    # Either all samples have both paths, or each has with even odds. Splicing may also give them
    # all one PSI.
    variant, splicing = (
        np.logaddexp(
            both.sum(axis=1),
            np.logaddexp(both, one_path - np.log(2)).sum(axis=1) - long.shape[1] * np.log(2),
        )
        for both in (half, any_psi)
    )
    splicing = np.logaddexp(splicing, likelihood(long.sum(axis=1), short.sum(axis=1), 1, 1))
    return np.exp(
        np.clip(variant - splicing, *np.log([1 / _MOST_GENOTYPE_ODDS, _MOST_GENOTYPE_ODDS]))
    )


def _pre_mrna_depths(candidates: Candidates) -> Floats:
    """By candidate: the median depth of the branches that leave and join its gene, beyond its ends.

    Pre-mRNA makes such a branch at each end of each exon. Those of other events do not count.
    """
    splice_graph, graph, (sources, sinks) = (
        candidates.splice_graph,
        candidates.graph.digraph,
        candidates.ends,
    )
    is_spliced = np.zeros(graph.num_vertices, np.bool_)
    is_spliced[sources[~candidates.is_intron]] = is_spliced[sinks[~candidates.is_intron]] = True
    is_spliced |= is_spliced[graph.vertex_mirrors] & (graph.vertex_mirrors >= 0)
    depths = np.full((len(sources), _PRIOR_FORKS + 2 * _MOST_FORKS), np.nan)
    depths[:, :_PRIOR_FORKS] = 0
    _note_branches(splice_graph, sources, False, is_spliced, depths[:, _PRIOR_FORKS:-_MOST_FORKS])
    _note_branches(splice_graph, sinks, True, is_spliced, depths[:, -_MOST_FORKS:])
    return np.nanmedian(depths, axis=1) if len(depths) else np.zeros(0)


@kernel
def _note_branches(
    splice_graph: SpliceGraph, starts: Ids, is_ahead: bool, is_spliced: Flags, depths: Floats
) -> None:
    arcs = splice_graph.arcs
    onward, ends = (arcs.leaving, arcs.heads) if is_ahead else (arcs.entering, arcs.tails)
    for row in range(len(starts)):
        arc, length, count = deepest_open(arcs, onward, signed(starts[row]))[0], 0, 0
        while arc >= 0 and length < _REACH and count + 1 < _MOST_FORKS:
            vertex, length = signed(ends[arc]), length + arcs.lengths[arc]
            for side in range(2):
                deepest, ways = deepest_open(arcs, arcs.leaving if side else arcs.entering, vertex)
                total = splice_graph.outflows[vertex] if side else splice_graph.inflows[vertex]
                if ways > 1 and not is_spliced[vertex]:
                    depths[row, count] = total - arcs.depths[arcs.segments[deepest]]
                    count += 1
            arc = deepest_open(arcs, onward, vertex)[0]
