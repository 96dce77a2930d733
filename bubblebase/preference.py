"""The evidence and the basis, in the order that `--prefer` and the memory call for."""

from functools import cache, partial

from bubblebase.basis.engines import Basis, Searched, complete_basis, search_shortest
from bubblebase.bubbles.depths import Depths
from bubblebase.bubbles.observed.observe import has_haplotypes
from bubblebase.calling.settings import CallSettings
from bubblebase.evidence import Evidence, gather_evidence
from bubblebase.graph.digraph import Bubbles
from bubblebase.options import Options
from bubblebase.runtime.checkpoints import Checkpoints
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import both
from bubblebase.sources import Dataset, Source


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
        searched.append(both(lambda: search(progress), depths, threads)[0])
        return searched[0].is_cut

    def gather() -> Evidence:
        return work.step("evidence", partial(gather_evidence, source, dataset, depths, settings))

    def find_basis(preferred: Bubbles | None = None) -> Basis:
        def complete(progress: Progress) -> Basis:
            found = searched.pop() if searched else search(progress)
            return complete_basis(found, preferred, threads, progress)

        return work.step("basis", complete)

    may_observe = source.plan.observes_if_cut and (stats or has_haplotypes(graph))
    if may_observe and work.step("preference", is_cut):
        progress.note("Chose --prefer observed: repeats cut the search for short bubbles.")
        source.plan = source.plan.observing(has_samples=stats is not None)
    if source.plan.observes or (source.plan.threads_reads and dataset.has_reads):
        # Threading keeps all threads busy, and its index should not be there during a search.
        evidence = gather()
        return evidence, find_basis(evidence.observed and evidence.observed.bubbles)
    return both(gather, find_basis, threads)
