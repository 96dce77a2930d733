"""Edits grouped into loci: one locus for each VCF record."""

from typing import NamedTuple

import numpy as np

from bubblebase.align.edits import Edits
from bubblebase.arrays.ragged import offsets_of
from bubblebase.arrays.types import Flags, Longs, run_starts


class Loci(NamedTuple):
    """Locus `i` has edits `offsets[i]` up to `offsets[i + 1]`, which are its alleles from 1 on."""

    edits: Edits
    offsets: Longs

    @staticmethod
    def of(edits: Edits) -> "Loci":
        """From distinct edits, in order. A symbolic one is alone."""
        return Loci(
            edits,
            np.append(
                np.flatnonzero(run_starts(edits.locus_keys()) | edits.is_symbolic), edits.size
            ),
        )

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    @property
    def num_edits(self) -> Longs:
        return np.diff(self.offsets)

    @property
    def starts(self) -> Longs:
        return self.edits.starts[self.offsets[:-1]]

    @property
    def ends(self) -> Longs:
        return np.maximum.reduceat(self.edits.ends, self.offsets[:-1])

    def owners(self) -> Longs:
        """The locus of each edit."""
        return np.repeat(np.arange(self.size), self.num_edits)

    def keep_edits(self, kept: Flags) -> "Loci":
        """Loci that lose all their edits go too."""
        return Loci(self.edits.take(kept), np.unique(offsets_of(kept)[self.offsets]))
