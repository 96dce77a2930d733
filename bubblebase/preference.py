"""The evidence and the basis, in the order that `--prefer` and the memory call for."""

from functools import cache, partial

from bubblebase.basis.engines import Basis, Searched, complete_basis, search_shortest
from bubblebase.bubbles.depths import Depths
from bubblebase.bubbles.observed.observe import has_haplotypes
from bubblebase.calling.settings import CallSettings
from bubblebase.debruijn.kmer_stats import KmerStats
from bubblebase.evidence import Evidence, gather_evidence
from bubblebase.graph.digraph import Bubbles
from bubblebase.options import Options
from bubblebase.runtime.array_files import set_aside
from bubblebase.runtime.checkpoints import Checkpoints
from bubblebase.runtime.machine import release_memory, size_text
from bubblebase.runtime.memory_cap import is_memory_short
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import both
from bubblebase.sources import Dataset, Source

# Walks are observed in memory. The limit is fixed, so that no machine changes the result.
_MOST_STEPS_OBSERVED, _BYTES_PER_STEP = 1 << 29, 10


def evidence_and_basis(
    source: Source,
    dataset: Dataset,
    options: Options,
    radius: int,
    settings: CallSettings,
    work: Checkpoints,
    progress: Progress,
) -> tuple[Evidence, Basis]:
    """It also settles the source's plan, if that waits for the search."""
    (graph, stats), threads = dataset, settings.threads
    depths = cache(lambda: Depths.of(graph, stats))
    searched: list[Searched] = []

    def search(progress: Progress) -> Searched:
        return search_shortest(graph.passing_digraph, options.engine, radius, threads, progress)

    def is_cut(progress: Progress) -> bool:
        meanwhile = (lambda: None) if is_memory_short() else depths
        searched.append(both(lambda: search(progress), meanwhile, threads)[0])
        return searched[0].is_cut

    def gather() -> Evidence:
        find = partial(gather_evidence, source, dataset, depths, settings)
        evidence = set_aside(work.step("evidence", find), graph)
        depths.cache_clear()
        release_memory(dataset.size)
        return evidence

    def find_basis(preferred: Bubbles | None = None) -> Basis:
        def complete(progress: Progress) -> Basis:
            # With no name here, what was searched is let go as soon as it has served.
            return complete_basis(
                searched.pop() if searched else search(progress), preferred, threads, progress
            )

        return work.step("basis", complete)

    may_observe = source.plan.observes_if_cut and (stats or has_haplotypes(graph))
    if may_observe and work.step("preference", is_cut):
        if (steps := _steps_of_reads(stats)) > _MOST_STEPS_OBSERVED:
            progress.note(
                "Kept to the shortest bubbles, though repeats cut the search. --prefer observed "
                f"finds more variants, and needs about {size_text(_BYTES_PER_STEP * steps)} more."
            )
        else:
            progress.note("Chose --prefer observed: repeats cut the search for short bubbles.")
            source.plan = source.plan.observing(has_samples=stats is not None)
            if searched:
                searched.append(set_aside(searched.pop()))
    if source.plan.observes or (source.plan.threads_reads and dataset.has_reads):
        # Threading keeps all threads busy, and its index should not be there during a search.
        evidence = gather()
        return evidence, find_basis(evidence.observed and evidence.observed.bubbles)
    return both(gather, find_basis, threads)


def _steps_of_reads(stats: KmerStats | None) -> float:
    """Each read that passes a segment adds one to its depth."""
    if stats is None:
        return 0
    return float(stats.depths.sum(axis=0) @ [not sample.is_assembled for sample in stats.samples])
