"""Departures: places where many reads stop matching the reference, and go on with other bases.

Places are oriented. On strand 0 they are the genome's own, and on strand 1 they count on from
there along its reverse complement. So every departure leaves towards higher places.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bubblebase.align.chaining import OFFSET, PLACE, SIZE
from bubblebase.align.edits import spelling_keys
from bubblebase.arrays.dna import COMPLEMENTS, OUTSIDE
from bubblebase.arrays.ragged import Ragged, gather, offsets_of, stack
from bubblebase.arrays.types import Bytes, Longs, longs
from bubblebase.calling.reads.coverage import TOO_SHORT_FOR_DEPTH
from bubblebase.mapping.mapped_reads import SHORTEST_CLIP
from bubblebase.mapping.pileup import Pileup

SCATTER = 6  # Errors and chance matches move the clips of one junction by a few bases.
_LEAST_READS, _LEAST_SHARE = 3, 0.12  # Of one chromosome copy's reads, of which a third clip.
_SHOWN = 150  # Bases of each on either side: more than any k.
_EXAMPLES = 12  # Some of so many reads are free of errors near the junction.


class Departures(NamedTuple):
    places: Longs  # The first that the reads do not have.
    counts: Longs
    reads: Ragged  # Some reads of each, as codes, and without a gap up to the place.
    of_read: Longs
    origins: Longs  # By read: the place of its first base.

    @staticmethod
    def of(pileup: Pileup, genome: Bytes, stretch: slice, ploidy: int) -> "Departures":
        return Departures.joined([_on_strand(pileup, genome, stretch, ploidy, s) for s in (0, 1)])

    @staticmethod
    def joined(parts: Sequence["Departures"]) -> "Departures":
        firsts = offsets_of(longs([len(part.places) for part in parts]))
        return Departures(
            np.concatenate([part.places for part in parts]),
            np.concatenate([part.counts for part in parts]),
            stack((part.reads for part in parts), np.uint8),
            np.concatenate([p.of_read + first for p, first in zip(parts, firsts, strict=False)]),
            np.concatenate([part.origins for part in parts]),
        )


def mirrored(place: Any, genome_size: int) -> Any:
    """The same boundary between two bases, seen from the other strand."""
    return 2 * genome_size - place


def forward(places: Any, genome_size: int) -> Any:
    return np.minimum(places, mirrored(places, genome_size))


def _on_strand(
    pileup: Pileup, genome: Bytes, stretch: slice, ploidy: int, strand: int
) -> Departures:
    blocks, rows = (
        pileup.blocks,
        pileup.first_blocks[:-1] if strand else pileup.first_blocks[1:] - 1,
    )
    # A read that leaps far may as well have gone into a copy of what lies there.
    leaps = (
        np.flatnonzero(np.diff(blocks[:, PLACE]) - blocks[:-1, SIZE] >= TOO_SHORT_FOR_DEPTH)
        + strand
    )
    rows = np.union1d(rows, leaps) if len(leaps) else rows
    holders, blocks = np.searchsorted(pileup.first_blocks, rows, "right") - 1, blocks[rows]
    ends, places = (
        blocks[:, OFFSET] + blocks[:, SIZE],
        blocks[:, PLACE] + blocks[:, SIZE] * (1 - strand),
    )
    clips = blocks[:, OFFSET] if strand else pileup.bases.sizes[holders] - ends
    reads = np.flatnonzero(clips >= SHORTEST_CLIP)
    reads = reads[genome[places[reads] - strand] != OUTSIDE]
    reads = reads[np.argsort(places[reads], kind="stable")]
    firsts = np.flatnonzero(np.diff(places[reads], prepend=-SCATTER - 1) > SCATTER)
    clusters = Ragged(reads, np.append(firsts, len(reads)))
    centres = places[reads[(clusters.starts + clusters.ends) // 2]]

    is_kept = (
        (clusters.sizes >= _LEAST_READS) & (stretch.start <= centres) & (centres < stretch.stop)
    )
    if is_kept.any():
        last = centres - 1 + strand
        depths = np.searchsorted(pileup.starts, last, "right")
        depths -= np.searchsorted(np.sort(pileup.ends), last, "right")
        is_kept &= clusters.sizes * ploidy >= _LEAST_SHARE * depths
    clusters, centres = clusters.take(is_kept), centres[is_kept]

    # Those with the junction nearest their middle. The order of equal reads must not matter.
    reads, owners = clusters.values, clusters.owners()
    inner, outer = np.minimum(blocks[reads, SIZE], _SHOWN), np.minimum(clips[reads], _SHOWN)
    middles = pileup.bases.starts[holders[reads]] + (
        blocks[reads, OFFSET] if strand else ends[reads]
    )
    before, after = (outer, inner) if strand else (inner, outer)
    texts = gather(pileup.bases.values, middles - before, middles + after)
    order = np.lexsort((places[reads], spelling_keys(texts), -np.minimum(inner, outer), owners))
    order = order[np.arange(len(order)) - clusters.starts[owners] < _EXAMPLES]
    texts, places = texts.take(order), places[reads[order]]
    origins = (mirrored(places, len(genome)) if strand else places) - inner[order]
    texts = texts.with_values(texts.values & 7)
    if strand:
        texts, centres = (
            texts.with_values(COMPLEMENTS[texts.values]).reversed(),
            mirrored(centres, len(genome)),
        )
    return Departures(centres, clusters.sizes, texts, owners[order], origins)
