"""What counting found out about the samples."""

from dataclasses import dataclass

from bubblebase.arrays.types import Floats, Longs


@dataclass(frozen=True)
class SampleInfo:
    name: str
    num_records: int
    num_bases: int
    min_count: int
    reason: str  # For `min_count`.
    is_assembled: bool
    is_named: bool = True  # False for positional files.
    is_reference: bool = False
    checksum: int | None = None  # Of the files, to tell that a second pass reads the same.
    is_pooled: bool = False  # Whether `min_count` holds for all such samples together.

    @property
    def read_length(self) -> int:
        return self.num_bases // max(self.num_records, 1)


@dataclass(frozen=True)
class KmerStats:
    """The reference, if there is one, is not among the samples."""

    samples: list[SampleInfo]
    histograms: Longs  # By sample and count: distinct k-mers.
    depths: Floats  # By segment and sample: mean k-mer count.
    num_kmers: int
    num_pruned: int = 0  # k-mers that passed the threshold, but were faint beside their neighbours.
