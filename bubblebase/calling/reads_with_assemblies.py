"""One VCF for samples of reads and assembled ones."""

from dataclasses import replace

import numpy as np

from bubblebase.arrays.ragged import Ragged, gather, offsets_of, ranges, side_by_side, stack
from bubblebase.arrays.types import Flags, longs
from bubblebase.calling.assemblies.contig_genotypes import Genotypes
from bubblebase.calling.records import AlleleSupport, Records, num_genotypes


def with_assembled(reads: Records, assembled: Genotypes, is_assembled: Flags) -> Records:
    """Both are at the same loci. `is_assembled` gives the order of all the samples."""
    ours, theirs, size = reads.support, assembled.support, reads.loci.size
    assert ours is not None
    assert theirs is not None
    order = np.argsort(np.argsort(is_assembled, kind="stable"))
    columns = [*reads.columns, *assembled.columns]
    widths = longs([column.ploidy for column in columns])
    copies = ranges(offsets_of(widths)[order], widths[order]).values
    joined = replace(
        reads,
        columns=[columns[number] for number in order],
        genotypes=np.hstack([reads.genotypes, assembled.genotypes])[:, copies],
    )
    likelihoods = None
    if ours.likelihoods is not None:
        padded = _with_star(ours.likelihoods, reads, joined.has_star)
        cells = np.arange(size)[:, None] * len(reads.columns) + order
        cells[:, is_assembled] = padded.num_rows
        likelihoods = stack([padded, Ragged.of_lists([[]])]).take(cells.ravel())
    counts = np.hstack([ours.counts, theirs.counts])[:, order]
    qualities = np.hstack([ours.qualities, theirs.qualities])[:, order]
    return replace(joined, support=AlleleSupport(counts, qualities, likelihoods))


def _with_star(likelihoods: Ragged, reads: Records, has_star: Flags) -> Ragged:
    """Where only an assembly has `*`, the reads' genotypes with it are as bad as their worst."""
    alleles = np.repeat(reads.loci.num_edits + 1 + has_star, len(reads.columns))
    wanted = num_genotypes(alleles, reads.ploidies().ravel()) * (likelihoods.sizes > 0)
    worst = np.zeros(likelihoods.num_rows, likelihoods.values.dtype)
    np.maximum.at(worst, likelihoods.owners(), likelihoods.values)
    padding = Ragged.of_sizes(np.repeat(worst, wanted), wanted)
    padded = side_by_side(likelihoods, padding)
    return gather(padded.values, padded.starts, padded.starts + wanted)
