"""What the samples and the reference say of the graph. None of it needs the basis."""

from collections.abc import Callable
from typing import NamedTuple

from bubblebase.bubbles.depths import Depths
from bubblebase.bubbles.observed.observe import Observed, observe
from bubblebase.calling.caller import OnReference, call_on_genome, call_on_path
from bubblebase.calling.settings import CallSettings
from bubblebase.graph.genome import Genome
from bubblebase.mapping.error_model import BalanceRule
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.mapping.second_pass import SampleEvidence
from bubblebase.plan import Calling
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.memory_cap import is_memory_short
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import both
from bubblebase.sources import Dataset, SampleSource, Source
from bubblebase.walks.reference_walk import walk_paths
from bubblebase.walks.spilled_walks import SpilledWalks


class Evidence(NamedTuple):
    depths: Depths | None  # None for a graph without k-mer depths.
    walks: list[SpilledWalks]  # By sample. Empty if the samples were not threaded.
    on_reference: OnReference | None
    observed: Observed | None


def gather_evidence(
    source: Source,
    dataset: Dataset,
    find_depths: Callable[[], Depths | None],
    settings: CallSettings,
    progress: Progress,
) -> Evidence:
    (graph, stats), plan, threads = dataset, source.plan, settings.threads
    path = walk_paths(graph, settings.path_name) if plan.calling == Calling.ON_PATH else None
    is_genome = plan.calling in (Calling.FROM_READS, Calling.FROM_DEPTHS)
    contigs = path.contigs if path else source.contigs if is_genome else None
    index = GraphIndex(graph, Genome(contigs or []), threads)

    def second_pass() -> list[SampleEvidence]:
        if plan.threads_reads and isinstance(source, SampleSource) and stats:
            return source.evidence(stats, index, progress)
        return []

    if is_memory_short():
        find_depths()  # Before the index takes its room.
    samples, depths = both(second_pass, find_depths, threads)
    release_memory(graph.segments.lengths.nbytes)

    on_reference = None
    if path:
        on_reference = call_on_path(path, index, depths, settings, progress)
    elif is_genome and depths:
        on_reference = call_on_genome(index, samples, depths, settings, progress)

    walks, observed = [sample.walks for sample in samples if sample.walks], None
    if plan.observes:
        del samples
        index.release()
        progress.stage("Finding the bubbles that walks take")
        rule = BalanceRule.of(settings.ploidy, settings.min_frequency)
        observed = observe(index, depths if stats else None, walks, rule)
    release_memory(graph.segments.lengths.nbytes)
    return Evidence(depths, walks, on_reference, observed)
