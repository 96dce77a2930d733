"""What a run was asked to do, with the defaults and limits that the command and the API share."""

import re
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from bubblebase.errors import UsageError, quoted
from bubblebase.runtime.machine import available_cores, available_memory

DEFAULT_K = 31
MIN_K, MAX_K = 3, 127
DEFAULT_RADIUS = 1000
DEFAULT_MAX_LENGTH = 2000
MAX_LENGTH = 10**15
MAX_MIN_COUNT = 10**9
RNA_MIN_SHARE = 0.01
MAX_PLOIDY = 8
MAX_THREADS = 1024
MIN_MEMORY = 300 << 20
STANDARD_STREAM = "-"
POOLED_SAMPLE = "sample"


class Engine(StrEnum):
    AUTO = "auto"
    TOPOLOGICAL = "topological"
    GAUSSIAN = "gaussian"
    GAUSSIAN_SOURCES = "gaussian-sources"


class Preference(StrEnum):
    AUTO = "auto"  # Observed where repeats cut the search for the shortest short; see plan.py.
    SHORTEST = "shortest"
    OBSERVED = "observed"


class Model(StrEnum):
    JUNCTION = "junction"
    SEGMENT = "segment"


class Library(StrEnum):
    """Which strand of a transcript a read, or the first of a pair, comes from."""

    UNSTRANDED = "fr-unstranded"
    ANTISENSE = "fr-firststrand"
    SENSE = "fr-secondstrand"


@dataclass(frozen=True)
class Sample:
    name: str
    files: tuple[str, ...]
    min_count: int | None = None
    condition: str | None = None
    sex: str | None = None  # As a ploidy file names it.

    def __post_init__(self) -> None:
        if not self.name:
            raise UsageError("A sample lacks its name.")
        if re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", self.name):
            raise UsageError(f"The sample name {quoted(self.name)} holds a control character.")
        if not self.files or not all(self.files):
            raise UsageError(f"Sample {quoted(self.name)} lacks a file name.")


@dataclass(frozen=True)
class Resources:
    threads: int = field(default_factory=available_cores)
    memory: int = field(default_factory=lambda: max(MIN_MEMORY, available_memory() // 2))
    tmp_dir: Path | None = None
    is_memory_given: bool = False

    @staticmethod
    def given(threads: int | None, memory: str | int | None, tmp_dir: Path | None) -> "Resources":
        usual = Resources()
        size = parse_size(memory) if isinstance(memory, str) else memory
        require_range("--threads", threads, 1, MAX_THREADS)
        if size is not None and size < MIN_MEMORY:
            raise UsageError(f"--memory must be at least {MIN_MEMORY >> 20}M, such as 500M or 4G.")
        if tmp_dir is not None and not tmp_dir.is_dir():
            raise UsageError(f"--tmp-dir {tmp_dir} is not a folder. Create it first.")
        return Resources(threads or usual.threads, size or usual.memory, tmp_dir, size is not None)


@dataclass(frozen=True)
class Options:
    output: str
    inputs: tuple[str, ...] = ()
    samples: tuple[Sample, ...] = ()
    sample_sheet: str | None = None
    k: int | None = None
    min_count: int | None = None
    stranded: bool = False
    model: Model | None = None
    cram_reference: str | None = None
    engine: Engine = Engine.AUTO
    prefer: Preference = Preference.AUTO
    shortest_up_to: int | None = None  # None follows the graph, as does that of `max_length`.
    reference: str | None = None
    annotation: str | None = None
    ploidy: int = 2
    ploidy_file: str | None = None
    min_frequency: float | None = None
    primers: str | None = None
    samples_from_read_groups: bool = False
    rna: bool = False
    library_type: Library = Library.UNSTRANDED
    min_share: float | None = None
    events: str | None = None
    cohort: str | None = None
    drop_dense_snps: bool = False
    command: str = "bubblebase"  # As the report names it.
    tsv: str | None = None
    vcf: str | None = None
    summary: str | None = None
    report: str | None = None
    max_length: int | None = None
    work_dir: Path | None = None
    resources: Resources = field(default_factory=Resources)

    def __post_init__(self) -> None:
        require_range("--min-count", self.min_count, 1, MAX_MIN_COUNT)
        require_range("--shortest-up-to", self.shortest_up_to, 0, MAX_LENGTH)
        require_range("--max-length", self.max_length, 0, MAX_LENGTH)
        require_range("--ploidy", self.ploidy, 1, MAX_PLOIDY)
        if self.min_frequency is not None and not 0 < self.min_frequency <= 1:
            raise UsageError("--min-frequency must be above 0 and at most 1, such as 0.05.")
        if self.min_share is not None and not 0 <= self.min_share <= 0.5:
            raise UsageError("--min-share must be from 0 to 0.5, such as 0.02.")
        if self.primers is not None and (self.reference is None or self.rna):
            raise UsageError("--primers gives places on a genome. Add --reference.")
        if self.min_share is not None and not self.rna:
            raise UsageError("--min-share is for transcriptomes. Add --rna.")
        if self.drop_dense_snps and self.cohort is None:
            raise UsageError("--drop-dense-snps changes a cohort's distances. Add --cohort.")
        if self.rna and self.cohort is not None:
            raise UsageError("--cohort compares genomes. With --rna, use --events.")
        if self.annotation is not None and self.reference is None:
            raise UsageError("--annotation describes a genome. Give that as --reference.")
        if self.rna and self.prefer == Preference.OBSERVED:
            raise UsageError("--prefer observed needs even depth. With --rna, use --events.")
        if self.rna and self.vcf is not None and self.reference is not None:
            raise UsageError(
                "With --rna the reference only places events. For a VCF, leave out --reference."
            )

    @property
    def side_inputs(self) -> list[str | None]:
        """The files that are read besides the samples."""
        references = self.reference, self.cram_reference, self.annotation
        return [self.sample_sheet, *references, self.ploidy_file, self.primers]

    @property
    def shows_effects(self) -> bool:
        """Whether an output has room for what variants do to the reference's genes."""
        return not self.rna and any(p is not None for p in (self.vcf, self.cohort, self.report))

    @property
    def is_stranded(self) -> bool:
        """Whether the graph that is built has only one strand."""
        return self.stranded or self.library_type != Library.UNSTRANDED

    @property
    def share_to_keep(self) -> float:
        return RNA_MIN_SHARE * self.rna if self.min_share is None else self.min_share


def require_range(option: str, value: int | None, lowest: int, highest: int) -> None:
    if value is not None and not lowest <= value <= highest:
        raise UsageError(f"{option} must be from {lowest:,} to {highest:,}, not {value}.")


def kmer_size(k: int | None) -> int:
    """The k for counting. A graph brings its own, which may be larger."""
    require_range("-k", k, MIN_K, MAX_K)
    return k or DEFAULT_K


def parse_size(text: str) -> int:
    match = re.fullmatch(r"(\d{1,18}(?:\.\d+)?) ?([KMGT]?)(?:I?B)?", text.strip().upper())
    if not match:
        raise UsageError(f"--memory {quoted(text)} is not a size. Write it as 500M or 4G.")
    return int(float(match[1]) * 1024 ** " KMGT".index(match[2] or " "))


def parse_sample(text: str) -> Sample:
    name, equals, files = text.partition("=")
    if not equals:
        raise UsageError(f"--sample {quoted(text)} must have the form NAME=FILE[,FILE...].")
    return Sample(name, tuple(files.split(",")))
