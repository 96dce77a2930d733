"""The stage that follows one sample's reads through the whole graph, and maps them."""

from contextlib import closing
from dataclasses import replace

from bubblebase.errors import InputError, UsageError, quoted
from bubblebase.exporters.atomic_files import Outputs
from bubblebase.graph.genome import Genome
from bubblebase.inputs.primers import read_primers
from bubblebase.inputs.samples import open_sample
from bubblebase.mapping.graph_index import GraphIndex
from bubblebase.mapping.second_pass import thread_sample
from bubblebase.options import Library, Options, Sample
from bubblebase.runtime.memory_cap import memory_cap
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.temporary import SpillFile
from bubblebase.splicing.read_paths import recipe_of, thread_rna
from bubblebase.stages.partitions import StoredGraph, splice_index
from bubblebase.stages.shards import writing_shard
from bubblebase.stages.thread_shards import (
    write_evidence,
    write_read_paths,
)


def thread_stage(paths: list[str], sample: Sample, options: Options, progress: Progress) -> None:
    """Given count shards, it needs no other sample, and keeps only what holds in any graph."""
    stored = StoredGraph(paths, "compact", "glue", "count")
    header, contigs = stored.header, stored.reference(options.reference)
    is_alone = stored.shards[0].header.stage == "count"
    if is_alone and (contigs is None or header.rna):
        raise UsageError(
            "Count shards serve only to map a genome's reads. Run stage compact first."
        )
    options = replace(options, library_type=Library(header.library_type))
    info = next((s for s in header.samples if s.name == sample.name and not s.is_reference), None)
    if info is None:
        raise UsageError(f"{paths[0]} has no sample {quoted(sample.name)}. Give split's --name.")
    with (
        Outputs([*paths, *sample.files, *options.side_inputs]) as outputs,
        closing(SpillFile(options.resources.tmp_dir)) as spill,
        memory_cap(options.resources.memory, options.resources.tmp_dir),
    ):
        outputs.claim(options.output)
        primers = read_primers(options.primers, contigs)
        opened = open_sample(sample, options, spill)
        threads = options.resources.threads
        graph = stored.load(options.resources, progress).within_memory().graph
        if header.rna:
            index = splice_index(graph, stored.shards, threads, progress)
            read_paths = thread_rna(opened, index, threads, progress)
            header = replace(header, splice_graph=recipe_of(index.splice_graph))
        else:
            graph_index = GraphIndex(graph, Genome(contigs or []), threads)
            evidence = thread_sample(
                opened, info, graph_index, spill, progress, primers, at_once=True
            )
        is_same = info.checksum in (None, opened.checksum)
        if not is_same or opened.totals != (info.num_records, info.num_bases):
            cause = f"these are not the reads that sample {quoted(sample.name)} was split from"
            remedy = "Give the same files, or run the stages again from split"
            raise InputError(", ".join(sample.files), None, cause, remedy)
        header = replace(
            header, stage="thread", partition=header.samples.index(info), is_alone=is_alone
        )
        with writing_shard(outputs, options.output, header) as shard:
            if header.rna:
                write_read_paths(shard, read_paths)
            else:
                write_evidence(
                    shard, replace(evidence, walks=None) if is_alone else evidence, threads
                )
