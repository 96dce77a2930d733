"""What threading found of one sample, in a shard. docs/workflow.md describes the blocks."""

import numpy as np

from bubblebase.arrays.ragged import Ragged, batches
from bubblebase.arrays.types import Array, longs
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.mapping.mapped_reads import MappedReads
from bubblebase.mapping.second_pass import SampleEvidence
from bubblebase.runtime.temporary import SpillFile
from bubblebase.runtime.threads import ordered_map
from bubblebase.splicing.read_paths import ReadPaths, recipe_of
from bubblebase.splicing.splice_graph import SpliceGraph
from bubblebase.stages.shards import ShardReader, ShardWriter
from bubblebase.walks.spilled_walks import SpilledWalks
from bubblebase.walks.tally import ReadWalks

_WORDS_PER_BLOCK = 1 << 18  # Part of the format: the reader cuts the bins into the same blocks.
# A shard without `splice_graph` was made with these. Never change them: migrate such shards.
_SPLICE_GRAPH_OF_0_2_0 = {
    "longest_indel": 2,
    "most_mismatches": 4,
    "longest_fold": 5,
    "steps_per_search": 40,
    "passes": 2,
    "reach": 200,
    "close": 10,
    "fewest_forks": 12,
}


def write_evidence(shard: ShardWriter, evidence: SampleEvidence, threads: int) -> None:
    arrays: list[Array] = [
        *(evidence.walks or SpilledWalks(None)).whole(threads),
        *(evidence.contigs or ()),
    ]
    if (mapped_reads := evidence.mapped_reads) is None:
        shard.write(longs([len(arrays)]), *arrays)
        return
    store = mapped_reads.store
    arrays += [store.sizes, mapped_reads.reaches, mapped_reads.qualities]
    blocks = batches(store.sizes, _WORDS_PER_BLOCK)
    shard.write(longs([len(arrays) + len(blocks) + 1 + 3 * mapped_reads.num_loose_parts]), *arrays)
    for records in ordered_map(store.by_bin, blocks, threads):
        shard.write(records.values)
    shard.write(longs([mapped_reads.reach, mapped_reads.num_loose_parts]))
    for pairs, keys in mapped_reads.loose_fragments():
        shard.write(*pairs, keys)


def load_evidence(source: ShardReader, graph_index: GraphIndex, spill: SpillFile) -> SampleEvidence:
    dtypes = np.int32, np.int64, np.int32, np.int32
    walks = SpilledWalks(spill).add(ReadWalks(*source.read(*dtypes)).parts())
    mapped_reads = contigs = None
    info = source.header.samples[source.header.partition]
    if info.is_assembled:
        contigs = Ragged(*source.read(np.uint8, np.int64))
    elif graph_index.genome.contigs:
        mapped_reads = MappedReads(graph_index.genome.codes, info.read_length, spill)
        sizes, mapped_reads.reaches, mapped_reads.qualities = source.read(*[np.int64] * 3)
        blocks = (source.read(np.uint64)[0] for _ in batches(sizes, _WORDS_PER_BLOCK))
        mapped_reads.store.add_sorted(sizes, blocks)
        mapped_reads.finish()
        if source.version > 1:  # Version 1 has no loose fragments, and no keys of mates.
            mapped_reads.reach, num_parts = source.read(np.int64)[0].tolist()
            for _ in range(num_parts):
                codes, offsets, keys = source.read(np.uint8, np.int64, np.int64)
                mapped_reads.add_loose(Ragged(codes, offsets), keys)
    source.finish()
    return SampleEvidence(None if source.header.is_alone else walks, mapped_reads, contigs)


def write_read_paths(shard: ShardWriter, read_paths: ReadPaths) -> None:
    """In place of all the above, for RNA-seq."""
    shard.write(longs([4]), *read_paths.rows, read_paths.reads, read_paths.kmers)


def load_read_paths(source: ShardReader, splice_graph: SpliceGraph) -> ReadPaths:
    if (
        not (source.header.splice_graph or _SPLICE_GRAPH_OF_0_2_0).items()
        <= recipe_of(splice_graph).items()
    ):
        raise source.error("its reads were threaded through a splice graph that was made otherwise")
    values, offsets, reads, kmers = source.read(np.int32, np.int64, np.int64, np.int64)
    source.finish()
    read_paths = ReadPaths(Ragged(values, offsets), reads, kmers)
    if read_paths.paths.values.max(initial=-1) >= len(splice_graph.is_core):
        raise source.error("its reads were threaded through another graph")
    return read_paths
