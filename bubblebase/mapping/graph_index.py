"""All the indexes of one graph and its reference, each made when it is first needed."""

from dataclasses import dataclass
from functools import cached_property

from bubblebase.graph.genome import Genome
from bubblebase.graph.models import ModelledGraph
from bubblebase.mapping.alt_paths import AltPaths, find_alt_paths, projected
from bubblebase.mapping.reference_index import ReferenceIndex, ReferencePositions
from bubblebase.runtime.array_files import set_aside
from bubblebase.runtime.machine import release_memory
from bubblebase.walks.kmer_index import KmerIndex
from bubblebase.walks.threading import Runs, thread_contigs


@dataclass(frozen=True)
class GraphIndex:
    """A de Bruijn graph, with a reference that it holds. Each part is made when first needed."""

    graph: ModelledGraph
    genome: Genome  # Without contigs if there is no reference.
    threads: int

    @cached_property
    def kmers(self) -> KmerIndex:
        return KmerIndex.of(self.graph, self.threads)

    @cached_property
    def genome_runs(self) -> Runs:
        return set_aside(thread_contigs(self.kmers, self.genome.sequences, self.threads))

    def plain_reference(self) -> ReferenceIndex:
        """With the reference's own positions alone."""
        k, segments = self.kmers.k, self.graph.segments
        positions = ReferencePositions.of(self.genome, self.genome_runs, k, segments.count)
        return ReferenceIndex(
            k, segments.sequences.offsets, positions, self.genome.codes, self.genome.starts
        )

    @cached_property
    def long_alt_paths(self) -> list[AltPaths]:
        """Those with more k-mers than one SNP has. Reads find their way round the others."""
        shortest, kmers = self.kmers.k + 1, self.kmers
        return set_aside(
            find_alt_paths(self.graph, kmers, self.plain_reference(), shortest, self.threads)
        )

    @cached_property
    def reference(self) -> ReferenceIndex:
        alt_paths, plain = self.long_alt_paths, self.plain_reference()
        return plain._replace(positions=projected(self.graph, plain.positions, alt_paths))

    def set_aside(self) -> None:
        """Once the reads are mapped, only a few places are looked up."""
        for name in {"kmers", "reference"} & vars(self).keys():
            vars(self)[name] = set_aside(vars(self).pop(name), self.genome.codes)

    def release(self) -> None:
        """Once no more is threaded or mapped."""
        for name in ("kmers", "long_alt_paths", "reference"):
            vars(self).pop(name, None)
        release_memory(self.graph.segments.lengths.nbytes)
