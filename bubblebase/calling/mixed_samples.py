"""One VCF for samples of reads and assembled ones."""

from dataclasses import replace

import numpy as np

from bubblebase.arrays.ragged import Ragged, gather, side_by_side, stack
from bubblebase.arrays.types import Flags
from bubblebase.calling.assemblies.contig_genotypes import Genotypes
from bubblebase.calling.records import AlleleSupport, Records, num_genotypes


def with_assembled(reads: Records, assembled: Genotypes, is_assembled: Flags) -> Records:
    """Both are at the same loci. `is_assembled` gives the order of all the samples."""
    ours, theirs, size = reads.support, assembled.support, reads.loci.size
    assert ours is not None
    assert theirs is not None
    order = np.argsort(np.argsort(is_assembled, kind="stable"))
    columns, ploidy = [*reads.columns, *assembled.columns], reads.columns[0].ploidy
    copies = (order[:, None] * ploidy + np.arange(ploidy)).ravel()
    joined = replace(
        reads,
        columns=[columns[number] for number in order],
        genotypes=np.hstack([reads.genotypes, assembled.genotypes])[:, copies],
    )
    likelihoods = None
    if ours.likelihoods is not None:
        padded = _with_star(ours.likelihoods, joined, len(reads.columns))
        cells = np.arange(size)[:, None] * len(reads.columns) + order
        cells[:, is_assembled] = padded.num_rows
        likelihoods = stack([padded, Ragged.of_lists([[]])]).take(cells.ravel())
    counts = np.hstack([ours.counts, theirs.counts])[:, order]
    qualities = np.hstack([ours.qualities, theirs.qualities])[:, order]
    return replace(joined, support=AlleleSupport(counts, qualities, likelihoods))


def _with_star(likelihoods: Ragged, records: Records, num_samples: int) -> Ragged:
    """Where only an assembly has `*`, the reads' genotypes with it are as bad as their worst."""
    alleles, ploidy = records.loci.num_edits + 1 + records.has_star, records.columns[0].ploidy
    wanted = np.repeat(num_genotypes(alleles, ploidy), num_samples) * (likelihoods.sizes > 0)
    worst = np.zeros(likelihoods.num_rows, likelihoods.values.dtype)
    np.maximum.at(worst, likelihoods.owners(), likelihoods.values)
    padding = Ragged.of_sizes(np.repeat(worst, wanted), wanted)
    padded = side_by_side(likelihoods, padding)
    return gather(padded.values, padded.starts, padded.starts + wanted)
