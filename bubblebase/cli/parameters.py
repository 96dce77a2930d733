"""The options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from bubblebase.options import (
    DEFAULT_K,
    DEFAULT_MAX_LENGTH,
    DEFAULT_RADIUS,
    MAX_K,
    MIN_K,
    RNA_MIN_SHARE,
    Engine,
    Library,
    Preference,
)

INPUT, GRAPH, BASIS, VARIANTS = "Input", "De Bruijn graph", "Basis", "Variant calls"
COHORT, RNA, OUTPUT, RUNNING = "Cohorts", "RNA-seq", "Output", "Running"


class _PlainHelp:
    get_params: Callable[..., list[Any]]

    def format_help(self, context: Any, formatter: Any) -> None:
        """typer would show Python's types, such as <list[str]>, for arguments and for --help."""
        for parameter in self.get_params(context):
            if parameter.param_type_name == "argument" or parameter.metavar is None:
                vars(parameter)["display_type_rich"] = lambda ctx: None
        super().format_help(context, formatter)  # type: ignore[misc]


class _PlainCommand(_PlainHelp, TyperCommand):
    pass


class _PlainGroup(_PlainHelp, TyperGroup):
    pass


class _App(typer.Typer):
    def command(self, *names: Any, **settings: Any) -> Any:
        return super().command(*names, cls=_PlainCommand, **settings)


def new_app() -> typer.Typer:
    return _App(
        cls=_PlainGroup,
        add_completion=False,
        pretty_exceptions_enable=False,
        no_args_is_help=True,
        rich_markup_mode="rich",
        context_settings={"help_option_names": ["-h", "--help"]},
    )


def option(panel: str, metavar: str | None, text: str, *flags: str, **more: Any) -> Any:
    return typer.Option(*flags, metavar=metavar or " ", help=text, rich_help_panel=panel, **more)


CramReference = Annotated[
    str | None, option(INPUT, "FASTA", "The reference that CRAM input was written against.")
]
KmerSize = Annotated[
    int | None,
    option(GRAPH, "K", f"k-mer size, {MIN_K} to {MAX_K}.", "-k", show_default=str(DEFAULT_K)),
]
MinCount = Annotated[
    str, option(GRAPH, "N", "Keep k-mers seen this often in a sample; auto reads the histogram.")
]
Stranded = Annotated[
    bool, option(GRAPH, None, "Take sequences as given, without the other strand.", "--stranded")
]
Prefer = Annotated[
    Preference,
    option(
        BASIS,
        "NAME",
        "Which bubbles go first: shortest, or observed (those that reads or paths really take). "
        "auto takes observed where repeats cut the search short and there is no reference.",
    ),
]
EngineChoice = Annotated[
    Engine,
    option(
        BASIS,
        "NAME",
        "auto (short bubbles first, at any scale), topological, gaussian or gaussian-sources.",
    ),
]
ShortestUpTo = Annotated[
    int | None,
    option(
        BASIS,
        "L",
        "For auto: the leg length up to which the basis is the shortest.",
        show_default=f"{DEFAULT_RADIUS}; more for a long-read assembly",
    ),
]
ReferenceName = Annotated[
    str | None,
    option(VARIANTS, "FASTA", "A genome to place bubbles on; for a graph, the name of its path."),
]
AnnotationFile = Annotated[
    str | None, option(INPUT, "FILE", "The reference's genes: GFF3, GTF, GenBank or EMBL.")
]
Ploidy = Annotated[int, option(VARIANTS, "N", "Chromosome copies in each sample.")]
PloidyTable = Annotated[
    str | None,
    option(VARIANTS, "FILE", "Ploidy by contig and sex or sample, as bcftools call takes it."),
]
PrimerBed = Annotated[
    str | None, option(VARIANTS, "BED", "The primers of amplicons, whose bases then do not count.")
]
MinFrequency = Annotated[
    float | None,
    option(VARIANTS, "F", "Also call minor alleles from this share of a sample's reads, as 0.05."),
]
Vcf = Annotated[
    str | None, option(VARIANTS, "FILE", "Write the variants as VCF; .vcf.gz and .bcf are indexed.")
]
Rna = Annotated[
    bool,
    option(
        RNA,
        None,
        "Defaults for a transcriptome: a count of 2 over all samples, and --min-share.",
        "--rna",
    ),
]
LibraryType = Annotated[
    Library,
    option(
        RNA,
        "NAME",
        "fr-firststrand (dUTP, reverse, RF), fr-secondstrand (forward, FR) or fr-unstranded.",
    ),
]
MinShare = Annotated[
    float | None,
    option(
        RNA,
        "F",
        "Drop unitigs below this share of the deepest beside them.",
        show_default=str(RNA_MIN_SHARE),
    ),
]
Events = Annotated[
    str | None,
    option(RNA, "TSV", "Write splicing events with their PSI, and beside it a .fa for kissDE."),
]
CohortFolder = Annotated[
    str | None,
    option(COHORT, "DIR", "Write distances, alignments, a tree and more into this folder."),
]
DropDenseSnps = Annotated[
    bool,
    option(
        COHORT, None, "Leave clusters, as from recombination, out of them.", "--drop-dense-snps"
    ),
]
Output = Annotated[
    str,
    option(
        OUTPUT, "GFA", "The graph and its bubbles; may be .gz, or - for a pipe.", "-o", "--output"
    ),
]
Tsv = Annotated[
    str | None, option(OUTPUT, "FILE", "The table of bubbles.", show_default="beside the GFA")
]
Summary = Annotated[str | None, option(OUTPUT, "JSON", "Write the run's figures.")]
Report = Annotated[str | None, option(OUTPUT, "HTML", "Write one page with plots and a table.")]
MaxLength = Annotated[
    int | None,
    option(
        OUTPUT,
        "L",
        "The longest leg to spell out and align.",
        show_default=f"{DEFAULT_MAX_LENGTH}; more for a long-read assembly",
    ),
]
Threads = Annotated[
    int | None, option(RUNNING, "N", "Threads.", "-t", "--threads", show_default="all cores")
]
Memory = Annotated[
    str | None,
    option(
        RUNNING,
        "SIZE",
        "Work on disk to stay within this, such as 4G.",
        show_default="half of all",
    ),
]
TmpDir = Annotated[
    Path | None, option(RUNNING, "DIR", "Where to work on disk.", show_default="$TMPDIR")
]
Quiet = Annotated[bool, option(RUNNING, None, "Show only warnings and errors.", "-q", "--quiet")]


def parse_min_count(text: str) -> int | None:
    if text != "auto" and not (text.isascii() and text.isdigit() and len(text) < 20):
        raise typer.BadParameter("give a whole number, or auto.", param_hint="--min-count")
    return None if text == "auto" else int(text)
