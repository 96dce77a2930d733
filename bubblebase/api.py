"""The public functions. Each imports numba only when it is called."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from enum import StrEnum
from fractions import Fraction
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from bubblebase.errors import UsageError, quoted
from bubblebase.options import (
    DEFAULT_RADIUS,
    MAX_LENGTH,
    Engine,
    Library,
    Model,
    Options,
    Preference,
    Resources,
    Sample,
    require_range,
)
from bubblebase.runtime.progress import Progress

if TYPE_CHECKING:
    from numpy.typing import NDArray

Vertex = TypeVar("Vertex", bound=Hashable)
Choice = TypeVar("Choice", bound=StrEnum)
File = str | os.PathLike[str]


class Bubble(NamedTuple, Generic[Vertex]):
    """Two legs from a source to a sink. A directed cycle is leg `a`, back to where it began."""

    a: tuple[Vertex, ...]
    b: tuple[Vertex, ...]
    arcs_a: tuple[int, ...]  # Positions in the given arcs, which tell parallel ones apart.
    arcs_b: tuple[int, ...]


def bubble_basis(
    arcs: Iterable[tuple[Vertex, Vertex]],
    lengths: Iterable[int] | None = None,
    *,
    engine: str = "auto",
    shortest_up_to: int = DEFAULT_RADIUS,
) -> list[Bubble[Vertex]]:
    """A basis of the bubble space of any digraph, shortest first.

    `arcs` are (tail, head) pairs of hashable vertices; loops and parallel arcs are welcome.
    `lengths` are positive whole numbers, one for each arc, and 1 by default.
    """
    from bubblebase.arrays.types import ids, longs
    from bubblebase.basis.engines import compute_basis
    from bubblebase.graph.digraph import Digraph

    pairs = [(tail, head) for tail, head in arcs]
    sizes = [1] * len(pairs) if lengths is None else list(lengths)
    if len(sizes) != len(pairs) or not all(isinstance(n, Integral) and n > 0 for n in sizes):
        raise UsageError("lengths must hold one positive whole number for each arc.")
    require_range("The sum of lengths", sum(map(int, sizes)), 0, MAX_LENGTH)
    require_range("shortest_up_to", shortest_up_to, 0, MAX_LENGTH)
    numbers: dict[Vertex, int] = {}
    ends = ids([numbers.setdefault(vertex, len(numbers)) for pair in pairs for vertex in pair])
    graph = Digraph(len(numbers), ids(ends[::2]), ids(ends[1::2]), longs(sizes))
    threads, progress = Resources().threads, Progress()
    basis = compute_basis(graph, _one_of(Engine, engine), shortest_up_to, threads, progress)
    if (
        basis.shortest_up_to is not None
        and engine == Engine.AUTO
        and basis.shortest_up_to < shortest_up_to
    ):
        progress.warn(f"The basis is exact, but shortest first only up to {basis.shortest_up_to}.")

    def vertices(leg: list[int]) -> tuple[Vertex, ...]:
        return (pairs[leg[0]][0], *(pairs[arc][1] for arc in leg)) if leg else ()

    legs = basis.bubbles.legs.lists()
    return [
        Bubble(vertices(a), vertices(b), tuple(a), tuple(b))
        for a, b in zip(legs[::2], legs[1::2], strict=True)
    ]


def run(
    inputs: File | Sequence[File] = (),
    output: File = "bubbles.gfa",
    *,
    samples: Mapping[str, File | Sequence[File]] | None = None,
    sample_sheet: File | None = None,
    model: str | None = None,
    cram_reference: File | None = None,
    k: int | None = None,
    min_count: int | None = None,
    stranded: bool = False,
    engine: str = "auto",
    prefer: str = "auto",
    shortest_up_to: int | None = None,
    vcf: File | None = None,
    reference: File | None = None,
    annotation: File | None = None,
    ploidy: int = 2,
    ploidy_file: File | None = None,
    min_frequency: float | None = None,
    primers: File | None = None,
    samples_from_read_groups: bool = False,
    cohort: File | None = None,
    drop_dense_snps: bool = False,
    rna: bool = False,
    library_type: str = "fr-unstranded",
    min_share: float | None = None,
    events: File | None = None,
    tsv: File | None = None,
    summary: File | None = None,
    report: File | None = None,
    max_length: int | None = None,
    threads: int | None = None,
    memory: str | int | None = None,
    tmp_dir: File | None = None,
    work_dir: File | None = None,
) -> dict[str, Any]:
    """Do what the command does, with its options as keywords, and return the summary."""
    from bubblebase.pipeline import run_pipeline

    options = Options(
        output=os.fspath(output),
        inputs=_paths(inputs),
        samples=tuple(Sample(name, _paths(files)) for name, files in (samples or {}).items()),
        sample_sheet=_path(sample_sheet),
        model=None if model is None else _one_of(Model, model),
        cram_reference=_path(cram_reference),
        k=k,
        min_count=min_count,
        stranded=bool(stranded),
        engine=_one_of(Engine, engine),
        prefer=_one_of(Preference, prefer),
        shortest_up_to=shortest_up_to,
        vcf=_path(vcf),
        reference=_path(reference),
        annotation=_path(annotation),
        ploidy=ploidy,
        ploidy_file=_path(ploidy_file),
        min_frequency=min_frequency,
        primers=_path(primers),
        samples_from_read_groups=bool(samples_from_read_groups),
        rna=bool(rna),
        library_type=_one_of(Library, library_type),
        min_share=min_share,
        events=_path(events),
        cohort=_path(cohort),
        drop_dense_snps=bool(drop_dense_snps),
        tsv=_path(tsv),
        summary=_path(summary),
        report=_path(report),
        max_length=max_length,
        work_dir=None if work_dir is None else Path(work_dir),
        resources=Resources.given(threads, memory, None if tmp_dir is None else Path(tmp_dir)),
    )
    return run_pipeline(options, Progress())


def decompose(gfa: File, leg_a: str, leg_b: str | None = None) -> list[tuple[str, str]]:
    """The basis bubbles in `gfa` that add up to a bubble, as (name, strand) pairs.

    The legs are two paths (`1+,2-,4+` or `>1<2>4`) or two sequences; a cycle is one. The strand
    is `+` for a bubble as the file has it, and `-` for its mirror image.
    """
    from bubblebase.queries.decompose import Decomposer
    from bubblebase.queries.stored_basis import read_basis

    legs = [leg_a] if leg_b is None else [leg_a, leg_b]
    return list(Decomposer(read_basis(os.fspath(gfa), Progress())).decompose(legs))


def decompose_paths(
    gfa: File, name: str | Iterable[str], *, reference: str | None = None
) -> list[tuple[str, str, int | Fraction, str, str]]:
    """Each path of that name less the reference, as (bubble, strand, coefficient, path, reference).

    A name is a path's, a haplotype's or a sample's, and there may be many. A bubble counts as leg b
    less leg a, and a cycle as itself. The reference defaults to the header's `RS`, or the first
    path's sample.
    """
    from bubblebase.queries.decompose import Decomposer
    from bubblebase.queries.stored_basis import read_basis

    names = list(name) if isinstance(name, Iterable) and not isinstance(name, str) else [name]
    if not all(isinstance(each, str) for each in (*names, reference or "")):
        raise UsageError("name must be a string or several, and reference one string.")
    progress = Progress()
    decomposer = Decomposer(read_basis(os.fspath(gfa), progress))
    return [term for each in names for term in decomposer.paths_exactly(each, reference, progress)]


def read_table(file: File) -> dict[str, "NDArray[Any]"]:
    """A run's TSV of bubbles, its VCF or BCF, its events, or a table of its cohort, by column.

    `pandas.DataFrame` takes the result as it is. A VCF gives a row for each ALT allele. A missing
    number is NaN, and a missing text is None.
    """
    from bubblebase.queries.tables import read_columns

    return read_columns(os.fspath(file))


def _one_of(choices: type[Choice], name: str) -> Choice:
    try:
        return choices(name)
    except ValueError:
        raise UsageError(f"{quoted(name)} is none of {', '.join(choices)}.") from None


def _path(file: File | None) -> str | None:
    return None if file is None else os.fspath(file)


def _paths(files: File | Sequence[File]) -> tuple[str, ...]:
    return tuple(os.fspath(f) for f in ([files] if isinstance(files, str | os.PathLike) else files))
