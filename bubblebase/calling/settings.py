"""The few options that calling needs."""

from typing import NamedTuple

from bubblebase.graph.genome import Genome
from bubblebase.inputs.ploidy_file import PloidyFile, PloidyMap
from bubblebase.options import Options


class CallSettings(NamedTuple):
    ploidy: int  # Where the ploidy file says nothing else.
    ploidy_file: PloidyFile
    min_frequency: float | None
    max_length: int  # Of a stretch that is aligned.
    threads: int
    path_name: str  # Of the reference, where the input is a graph.
    writes_vcf: bool
    for_cohort: bool
    drops_dense_snps: bool

    @staticmethod
    def of(options: Options, ploidy_file: PloidyFile, max_length: int) -> "CallSettings":
        return CallSettings(
            options.ploidy,
            ploidy_file,
            options.min_frequency,
            max_length,
            options.resources.threads,
            options.reference or "",
            options.vcf is not None,
            options.cohort is not None,
            options.drop_dense_snps,
        )

    @property
    def is_clonal(self) -> bool:
        """Whether each sample should have one allele everywhere."""
        return self.ploidy == 1 and not (self.min_frequency or self.ploidy_file.rules)

    def ploidies(self, genome: Genome, samples: list[str]) -> PloidyMap:
        return self.ploidy_file.map_of(genome, samples, self.ploidy)
