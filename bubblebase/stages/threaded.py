"""What threading found of one sample, in a shard. docs/workflow.md describes the blocks."""

import numpy as np

from bubblebase.arrays.ragged import Ragged, batches
from bubblebase.arrays.types import Array, longs
from bubblebase.runtime.spill import SpillFile
from bubblebase.runtime.threads import ordered_map
from bubblebase.splicing.terrain import Terrain
from bubblebase.splicing.trails import Trails
from bubblebase.stages.shards import ShardReader, ShardWriter
from bubblebase.walks.kept import KeptWalks
from bubblebase.walks.placing.placements import Placements
from bubblebase.walks.reading import Atlas, Threaded
from bubblebase.walks.tally import ReadWalks

_WORDS_PER_BLOCK = 1 << 18


def write_threaded(shard: ShardWriter, threaded: Threaded, threads: int) -> None:
    arrays: list[Array] = [*threaded.walks.whole(threads), *(threaded.contigs or ())]
    if (placements := threaded.placements) is None:
        shard.write(longs([len(arrays)]), *arrays)
        return
    store = placements.store
    arrays += [store.sizes, placements.reaches, placements.qualities]
    blocks = batches(store.sizes, _WORDS_PER_BLOCK)
    shard.write(longs([len(arrays) + len(blocks)]), *arrays)
    for records in ordered_map(store.by_bin, blocks, threads):
        shard.write(records.values)


def read_threaded(source: ShardReader, atlas: Atlas, spill: SpillFile) -> Threaded:
    dtypes = np.int32, np.int64, np.int32, np.int32
    walks = KeptWalks(spill).add(ReadWalks(*source.read(*dtypes)).parts())
    placements = contigs = None
    if source.header.samples[source.header.partition].is_assembled:
        contigs = Ragged(*source.read(np.uint8, np.int64))
    elif atlas.genome is not None:
        placements = Placements(atlas.genome.codes, spill)
        sizes, placements.reaches, placements.qualities = source.read(*[np.int64] * 3)
        blocks = (source.read(np.uint64)[0] for _ in batches(sizes, _WORDS_PER_BLOCK))
        placements.store.add_sorted(sizes, blocks)
        placements.finish()
    source.finish()
    return Threaded(walks, placements, contigs)


def write_rna_trails(shard: ShardWriter, trails: Trails) -> None:
    """In place of all the above, for RNA-seq."""
    shard.write(longs([4]), *trails.rows, trails.reads, trails.kmers)


def read_rna_trails(source: ShardReader, terrain: Terrain) -> Trails:
    values, offsets, reads, kmers = source.read(np.int32, np.int64, np.int64, np.int64)
    source.finish()
    trails = Trails(Ragged(values, offsets), reads, kmers)
    if trails.paths.values.max(initial=-1) >= len(terrain.is_core):
        raise source.error("its reads were threaded through another graph")
    return trails
