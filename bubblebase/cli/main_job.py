"""The main job: `bubblebase INPUT... -o bubbles.gfa`."""

from pathlib import Path
from typing import Annotated

import typer

from bubblebase.cli import parameters as shared
from bubblebase.cli.parameters import INPUT, RUNNING, option
from bubblebase.options import (
    Engine,
    Library,
    Model,
    Options,
    Preference,
    Resources,
    parse_sample,
)
from bubblebase.runtime.machine import peak_memory
from bubblebase.version import __version__

app = shared.new_app()

_EPILOG = """[bold]Examples[/bold]

bubblebase reads.fq.gz -k 31 -o bubbles.gfa

bubblebase graph.gfa -o bubbles.gfa --report report.html

bubblebase --sample-sheet samples.tsv --reference ref.fa -o bubbles.gfa --vcf calls.vcf.gz

bubblebase --sample-sheet samples.tsv --rna -o bubbles.gfa --events events.tsv

[bold]More commands[/bold], each with a --help: view, verify, decompose, compile, workflow, stage

[bold]Exit codes[/bold]: 0 done, 1 bad data or failed write, 2 bad usage, 130 interrupted
"""


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"bubblebase {__version__}")
        raise typer.Exit


@app.command(epilog=_EPILOG, no_args_is_help=True)
def find(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="INPUT",
            help="Reads or genomes (FASTA, FASTQ, SAM, BAM, CRAM), pooled as one sample; or one "
            "graph (GFA, FASTG, BCALM unitigs). Any may be compressed; - is standard input.",
        ),
    ] = None,
    sample: Annotated[
        list[str] | None,
        option(INPUT, "NAME=FILES", "A sample and its files, split by commas. Repeatable."),
    ] = None,
    sample_sheet: Annotated[
        str | None, option(INPUT, "TSV", "A table with the columns 'sample' and 'file'.")
    ] = None,
    samples_from_read_groups: Annotated[
        bool,
        option(
            INPUT, None, "Split SAM, BAM or CRAM into samples by SM.", "--samples-from-read-groups"
        ),
    ] = False,
    model: Annotated[
        Model | None,
        option(INPUT, "NAME", "How to read a graph: junction or segment.", show_default="as fits"),
    ] = None,
    cram_reference: shared.CramReference = None,
    k: shared.KmerSize = None,
    min_count: shared.MinCount = "auto",
    stranded: shared.Stranded = False,
    engine: shared.EngineChoice = Engine.AUTO,
    prefer: shared.Prefer = Preference.AUTO,
    shortest_up_to: shared.ShortestUpTo = None,
    vcf: shared.Vcf = None,
    reference: shared.ReferenceName = None,
    annotation: shared.AnnotationFile = None,
    ploidy: shared.Ploidy = 2,
    ploidy_file: shared.PloidyTable = None,
    min_frequency: shared.MinFrequency = None,
    primers: shared.PrimerBed = None,
    cohort: shared.CohortFolder = None,
    drop_dense_snps: shared.DropDenseSnps = False,
    rna: shared.Rna = False,
    library_type: shared.LibraryType = Library.UNSTRANDED,
    min_share: shared.MinShare = None,
    events: shared.Events = None,
    *,
    output: shared.Output,
    tsv: shared.Tsv = None,
    summary: shared.Summary = None,
    report: shared.Report = None,
    max_length: shared.MaxLength = None,
    threads: shared.Threads = None,
    memory: shared.Memory = None,
    tmp_dir: shared.TmpDir = None,
    work_dir: Annotated[
        Path | None,
        option(RUNNING, "DIR", "Keep each finished step here, so that a killed run can go on."),
    ] = None,
    quiet: shared.Quiet = False,
    _version: Annotated[
        bool,
        option(
            RUNNING, None, "Show the version.", "--version", callback=_show_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Find an exact, shortest-first basis of the bubbles in reads or in a graph."""
    from bubblebase.cli.exit_codes import session

    with session(quiet) as display:
        options = Options(
            output=output,
            inputs=tuple(inputs or ()),
            samples=tuple(map(parse_sample, sample or ())),
            sample_sheet=sample_sheet,
            k=k,
            min_count=shared.parse_min_count(min_count),
            stranded=stranded,
            model=model,
            cram_reference=cram_reference,
            engine=engine,
            prefer=prefer,
            shortest_up_to=shortest_up_to,
            reference=reference,
            annotation=annotation,
            ploidy=ploidy,
            ploidy_file=ploidy_file,
            min_frequency=min_frequency,
            primers=primers,
            samples_from_read_groups=samples_from_read_groups,
            rna=rna,
            library_type=library_type,
            min_share=min_share,
            events=events,
            cohort=cohort,
            drop_dense_snps=drop_dense_snps,
            tsv=tsv,
            vcf=vcf,
            summary=summary,
            report=report,
            max_length=max_length,
            work_dir=work_dir,
            resources=Resources.given(threads, memory, tmp_dir),
        )
        from bubblebase.pipeline import run_pipeline

        display.summary(run_pipeline(options, display), options)
        if memory is not None and peak_memory() > options.resources.memory:
            display.warn(
                f"The run took {peak_memory() >> 20:,} MB, since a graph of this size does not fit "
                "--memory. A higher --min-count makes it smaller."
            )
