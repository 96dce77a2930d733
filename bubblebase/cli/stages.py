"""`bubblebase stage ...`: the steps that the Snakemake workflow runs."""

from typing import Annotated

import typer

from bubblebase.cli import parameters as shared
from bubblebase.cli.parameters import INPUT, OUTPUT, option
from bubblebase.errors import UsageError
from bubblebase.options import (
    MAX_MIN_COUNT,
    POOLED_SAMPLE,
    Engine,
    Library,
    Options,
    Preference,
    Resources,
    Sample,
    require_range,
)

app = shared.new_app()

Shard = Annotated[str, option(OUTPUT, "SHARD", "The shard to write.", "-o", "--output")]
Name = Annotated[str, option(INPUT, "NAME", "The sample's name.", "--name")]
Reference = Annotated[str | None, option(INPUT, "FASTA", "The run's reference, if it has one.")]
Shards = Annotated[list[str], typer.Argument(metavar="SHARD", help="From the stage before.")]


@app.callback()
def stages() -> None:
    """The main job in steps that can run on different machines: split, count, compact, glue,
    thread and join."""


@app.command(no_args_is_help=True)
def split(
    files: Annotated[list[str], typer.Argument(metavar="FILE", help="One sample's reads.")],
    prefix: Annotated[
        str,
        option(OUTPUT, "PREFIX", "Write PREFIX0.shard, PREFIX1.shard and so on.", "-o", "--output"),
    ],
    name: Name = POOLED_SAMPLE,
    is_reference: Annotated[
        bool, option(INPUT, None, "This is the reference.", "--is-reference")
    ] = False,
    reference: Reference = None,
    cram_reference: shared.CramReference = None,
    partitions: Annotated[int, option(OUTPUT, "N", "The number of shards, up to 1024.")] = 1,
    counts: Annotated[
        bool,
        option(OUTPUT, None, "Count too, so that the shards are ready for compact.", "--count"),
    ] = False,
    k: shared.KmerSize = None,
    min_count: shared.MinCount = "auto",
    stranded: shared.Stranded = False,
    rna: shared.Rna = False,
    library_type: shared.LibraryType = Library.UNSTRANDED,
    min_share: shared.MinShare = None,
    threads: shared.Threads = None,
    memory: shared.Memory = None,
    tmp_dir: shared.TmpDir = None,
    quiet: shared.Quiet = False,
) -> None:
    """Spread one sample's k-mers over partitions, and choose its count threshold."""
    from bubblebase.cli.exit_codes import session

    with session(quiet) as display:
        from bubblebase.stages.split_count import split_stage

        sample = Sample(name, tuple(files), shared.parse_min_count(min_count))
        require_range("--min-count", sample.min_count, 1, MAX_MIN_COUNT)
        if is_reference and len(files) > 1:
            raise UsageError("--is-reference takes one file.")
        options = Options(
            output=prefix,
            k=k,
            stranded=stranded,
            rna=rna,
            library_type=library_type,
            min_share=min_share,
            reference=reference,
            cram_reference=cram_reference,
            resources=Resources.given(threads, memory, tmp_dir),
        )
        split_stage(sample, is_reference, partitions, counts, options, display)


@app.command(no_args_is_help=True)
def count(
    shards: Annotated[list[str], typer.Argument(metavar="SHARD", help="From split.")],
    outputs: Annotated[
        list[str], option(OUTPUT, "SHARD", "The shard to write, once for each.", "-o", "--output")
    ],
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
) -> None:
    """Count the runs of k-mers in each shard, which holds one partition of one sample."""
    from bubblebase.cli.exit_codes import session

    with session(quiet) as display:
        from bubblebase.stages.split_count import count_stage

        count_stage(shards, outputs, Resources.given(threads, None, None).threads, display)


@app.command(no_args_is_help=True)
def compact(
    shards: Shards, output: Shard, threads: shared.Threads = None, quiet: shared.Quiet = False
) -> None:
    """Compact one partition, from the counts of every sample in it."""
    from bubblebase.cli.exit_codes import session

    with session(quiet) as display:
        from bubblebase.stages.compact import compact_stage

        compact_stage(shards, output, Resources.given(threads, None, None).threads, display)


@app.command(no_args_is_help=True)
def glue(
    shards: Shards,
    output: Shard,
    threads: shared.Threads = None,
    memory: shared.Memory = None,
    tmp_dir: shared.TmpDir = None,
    quiet: shared.Quiet = False,
) -> None:
    """Join the unitigs of all partitions once, for the stages that follow."""
    from bubblebase.cli.exit_codes import session

    with session(quiet) as display:
        from bubblebase.stages.partitions import glue_stage

        glue_stage(shards, output, Resources.given(threads, memory, tmp_dir), display)


@app.command(no_args_is_help=True)
def thread(
    shards: Annotated[
        list[str],
        typer.Argument(
            metavar="SHARD",
            help="From glue, or all from compact. To map the sample alone, its own and the "
            "reference's from count.",
        ),
    ],
    reads: Annotated[list[str], option(INPUT, "FILE", "What split was given. Repeatable.")],
    output: Shard,
    name: Name = POOLED_SAMPLE,
    reference: Reference = None,
    cram_reference: shared.CramReference = None,
    primers: shared.PrimerBed = None,
    threads: shared.Threads = None,
    memory: shared.Memory = None,
    tmp_dir: shared.TmpDir = None,
    quiet: shared.Quiet = False,
) -> None:
    """Thread one sample's reads through the whole graph, and map them to the reference."""
    from bubblebase.cli.exit_codes import session

    with session(quiet) as display:
        from bubblebase.stages.thread import thread_stage

        options = Options(
            output=output,
            reference=reference,
            cram_reference=cram_reference,
            primers=primers,
            resources=Resources.given(threads, memory, tmp_dir),
        )
        thread_stage(shards, Sample(name, tuple(reads)), options, display)


@app.command(no_args_is_help=True)
def join(
    shards: Annotated[
        list[str], typer.Argument(metavar="SHARD", help="From glue, or all from compact.")
    ],
    output: shared.Output,
    walks: Annotated[
        list[str] | None,
        option(INPUT, "SHARD", "From thread, once for each sample; else k-mer depths are used."),
    ] = None,
    engine: shared.EngineChoice = Engine.AUTO,
    prefer: shared.Prefer = Preference.AUTO,
    shortest_up_to: shared.ShortestUpTo = None,
    vcf: shared.Vcf = None,
    reference: shared.ReferenceName = None,
    annotation: shared.AnnotationFile = None,
    ploidy: shared.Ploidy = 2,
    ploidy_file: shared.PloidyTable = None,
    min_frequency: shared.MinFrequency = None,
    cohort: shared.CohortFolder = None,
    drop_dense_snps: shared.DropDenseSnps = False,
    events: shared.Events = None,
    sample_sheet: Annotated[
        str | None, option(INPUT, "TSV", "For the conditions of --events, and sexes.")
    ] = None,
    tsv: shared.Tsv = None,
    summary: shared.Summary = None,
    report: shared.Report = None,
    max_length: shared.MaxLength = None,
    threads: shared.Threads = None,
    memory: shared.Memory = None,
    tmp_dir: shared.TmpDir = None,
    quiet: shared.Quiet = False,
) -> None:
    """Compute the basis of the whole graph, call variants, and write the outputs."""
    from bubblebase.cli.exit_codes import session

    with session(quiet) as display:
        from bubblebase.stages.join import join_stage

        options = Options(
            output=output,
            engine=engine,
            prefer=prefer,
            shortest_up_to=shortest_up_to,
            vcf=vcf,
            reference=reference,
            annotation=annotation,
            ploidy=ploidy,
            ploidy_file=ploidy_file,
            min_frequency=min_frequency,
            events=events,
            cohort=cohort,
            drop_dense_snps=drop_dense_snps,
            sample_sheet=sample_sheet,
            tsv=tsv,
            summary=summary,
            report=report,
            max_length=max_length,
            resources=Resources.given(threads, memory, tmp_dir),
        )
        display.summary(join_stage(shards, walks or [], options, display))
