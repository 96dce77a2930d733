"""The kind of run, named once: which evidence is gathered, and how variants are called from it."""

from dataclasses import dataclass, replace
from enum import Enum, auto

from bubblebase.errors import UsageError
from bubblebase.options import Options, Preference


class InputKind(Enum):
    GRAPH = auto()
    READS = auto()  # Or contigs, or the workflow's shards with their walks.
    MAPPED = auto()  # The workflow's shards, where each sample was mapped alone: it has no walks.
    COUNTS = auto()  # The workflow's shards without walks: k-mer depths are all that is known.


class Calling(Enum):
    NONE = auto()
    ON_LEGS = auto()  # Without a reference, each bubble's own leg stands in for one.
    FROM_READS = auto()  # On a reference genome, from reads and contigs.
    FROM_DEPTHS = auto()  # On a reference genome, from k-mer depths.
    ON_PATH = auto()  # On a path of the input graph, from the best evidence that the graph has.


@dataclass(frozen=True)
class Plan:
    calling: Calling
    threads_reads: bool  # Whether the samples are read again as walks, and mapped to any reference.
    observes: bool  # Whether the bubbles that walks take go first in the basis.
    labels: bool  # Labels assume even depth, which a transcriptome lacks.
    finds_splicing: bool
    checks_samples: bool
    observes_if_cut: bool  # Whether that is open until the search for short bubbles has ended.

    @staticmethod
    def of(options: Options, kind: InputKind) -> "Plan":
        if kind == InputKind.GRAPH and options.events is not None:
            raise UsageError("--events counts reads on junctions. Give the reads, not their graph.")
        if kind == InputKind.GRAPH and options.reference is not None:
            calling = Calling.ON_PATH
        elif options.reference is not None and not options.rna:
            calling = Calling.FROM_DEPTHS if kind == InputKind.COUNTS else Calling.FROM_READS
        else:
            calling = Calling.NONE if options.vcf is None else Calling.ON_LEGS
        if calling == Calling.FROM_DEPTHS and options.cohort is not None:
            raise UsageError("--cohort with a reference needs --walks, from stage thread.")
        observes = options.prefer == Preference.OBSERVED
        if observes and kind == InputKind.MAPPED:
            raise UsageError("--prefer observed needs walks. Give stage thread the whole graph.")
        wants_walks = not options.rna and (observes or calling != Calling.NONE)
        return Plan(
            calling,
            threads_reads=kind in (InputKind.READS, InputKind.MAPPED) and wants_walks,
            observes=observes,
            labels=not options.rna or calling != Calling.NONE,
            finds_splicing=options.events is not None,
            checks_samples=not options.rna and kind != InputKind.GRAPH,
            # Calls on a reference need no basis, and anchors need an even depth and walks.
            observes_if_cut=options.prefer == Preference.AUTO
            and options.reference is None
            and not options.rna
            and kind != InputKind.COUNTS,
        )

    def observing(self, has_samples: bool) -> "Plan":
        """The plan once the search was cut. Without samples, the walks are a graph's paths."""
        return replace(self, observes=True, threads_reads=has_samples, observes_if_cut=False)

    @property
    def reads_twice(self) -> bool:
        """Whether it may, so that a pipe has to be kept."""
        return self.threads_reads or self.finds_splicing or self.observes_if_cut
