"""From the inputs that the user named to open samples, refusing those that do not go together."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from bubblebase.errors import InputError, UsageError, quoted
from bubblebase.inputs.detect import Format, Input, open_input
from bubblebase.inputs.reads import OpenSample, SequenceReader
from bubblebase.inputs.sample_sheet import read_sample_sheet
from bubblebase.options import (
    POOLED_SAMPLE,
    STANDARD_STREAM,
    Library,
    Options,
    Sample,
)
from bubblebase.runtime.temporary import SpillFile


def list_samples(options: Options) -> list[Sample]:
    samples = [Sample(POOLED_SAMPLE, options.inputs)] if options.inputs else []
    samples += options.samples
    if options.sample_sheet is not None:
        samples += read_sample_sheet(options.sample_sheet)
    if not samples:
        raise UsageError("There is no input. Name reads or a graph, or give --sample NAME=FILE.")
    name, count = Counter(sample.name for sample in samples).most_common(1)[0]
    if count > 1:
        raise UsageError(f"Sample {quoted(name)} is given twice. List all its files in one place.")
    paths = [options.reference, *(file for sample in samples for file in sample.files)]
    for path, count in Counter(filter(None, paths)).items():
        if count > 1 and (path == STANDARD_STREAM or Path(path).is_fifo()):
            raise UsageError(f"The pipe {path} is named twice, and can be read only once.")
    return samples


def sole_graph(opened: list[list[Input]], options: Options) -> Input | None:
    """The graph among each sample's files, if there is one."""
    files = [source for sources in opened for source in sources]
    if all(source.format == Format.EMPTY for source in files):
        # What the other options mean depends on the kind of input, so they cannot be judged.
        cause = "it is empty" if len(files) == 1 else "it is empty, as are all the other inputs"
        cause += ": there are no reads, and no graph"
        raise InputError(files[0].name, None, cause, "Check the step that wrote it")
    graph = next((source for source in files if source.format.is_graph), None)
    if graph is not None and (len(files) > 1 or not options.inputs):
        cause = f"this is a graph ({graph.format.value}), so it must be the only input"
        raise InputError(graph.name, None, cause, "Give one graph, without --sample, or reads")
    return graph


def open_samples(
    samples: list[Sample],
    opened: list[list[Input]],
    options: Options,
    spill: SpillFile,
    reads_twice: bool,
) -> list[OpenSample]:
    cram_reference = options.cram_reference or options.reference
    kept = spill if reads_twice or _turns(options) else None
    result: dict[str, OpenSample] = {}
    for sample, sources in zip(samples, opened, strict=True):
        is_named = not (options.inputs and sample is samples[0])
        for source in sources:
            reader = SequenceReader(source, cram_reference, kept)
            groups = options.samples_from_read_groups and reader.by_sample(spill)
            for name, part in (groups or {sample.name: reader}).items():
                Sample(name, sample.files)  # Refuses a name that is unfit.
                min_count = sample.min_count or options.min_count
                opened_sample = OpenSample(name, [], min_count, is_named or bool(groups))
                result.setdefault(name, opened_sample).readers.append(part)
    return [_for_library(sample, options) for sample in result.values()]


def open_sample(sample: Sample, options: Options, spill: SpillFile) -> OpenSample:
    """For a stage, which reads one sample once."""
    cram_reference = options.cram_reference or options.reference
    kept = spill if _turns(options) else None
    readers = [SequenceReader(open_input(file), cram_reference, kept) for file in sample.files]
    for reader in readers:
        if reader.source.format.is_graph:
            raise InputError(reader.source.name, None, "this is a graph", "Give the stages reads")
    return _for_library(OpenSample(sample.name, readers, sample.min_count), options)


def _turns(options: Options) -> bool:
    return options.library_type != Library.UNSTRANDED


def _for_library(sample: OpenSample, options: Options) -> OpenSample:
    if _turns(options):
        sample.turn_to_sense(options.library_type == Library.ANTISENSE)
    return replace(sample, is_rna=options.rna)
