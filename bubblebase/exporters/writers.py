"""All the files that a run was asked for: claimed before the work, and written after it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from bubblebase.exporters.atomic_files import Outputs, explaining_failure, sibling
from bubblebase.exporters.cohort import stranger_in, write_cohort
from bubblebase.exporters.events import fasta_beside, write_events, write_events_fasta
from bubblebase.exporters.gfa import write_gfa
from bubblebase.exporters.report import write_report
from bubblebase.exporters.summary import summarise, write_summary
from bubblebase.exporters.tsv import write_tsv
from bubblebase.exporters.vcf import VcfWriter
from bubblebase.graph.sequence_graph import Contig
from bubblebase.options import Options
from bubblebase.results import Result
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.progress import Progress
from bubblebase.runtime.threads import both


class Writers(Outputs):
    def __init__(
        self, options: Options, files: list[str], contigs: list[Contig] | None, progress: Progress
    ) -> None:
        super().__init__([*files, *options.side_inputs])
        self._options, self._files, self._contigs, self._progress = (
            options,
            files,
            contigs,
            progress,
        )
        self._tsv = options.tsv or sibling(options.output, ".gfa", ".tsv")
        self._events_fasta = fasta_beside(options.events)
        self._vcf: VcfWriter | None = None

    def __enter__(self) -> Self:
        super().__enter__()
        options = self._options
        tables = self._tsv, options.summary, options.report, options.events, self._events_fasta
        try:
            for path in (options.output, *tables):
                self.claim(path)
            if options.vcf is not None:
                self._vcf = VcfWriter(self, options, self._contigs, self._progress)
            if options.cohort is not None:
                self.claim_folder(options.cohort, stranger_in)
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def write(self, result: Result) -> dict[str, Any]:
        """Return the summary."""
        options, table, summary = self._options, result.table, summarise(result)
        self._progress.stage("Writing")
        release_memory(table.graph.digraph.lengths.nbytes)

        def write_tables() -> None:
            self._write(self._tsv, write_tsv, result)
            if self._vcf and result.verdicts.records:
                self._vcf.write(result.verdicts.records, table.names, result.effects)

        threads = options.resources.threads
        both(lambda: self._write(options.output, write_gfa, table, threads), write_tables, threads)
        self._write(options.summary, write_summary, summary)
        self._write(options.report, write_report, result, summary, self._files)
        self._write(options.events, write_events, result.splicing, table)
        self._write(self._events_fasta, write_events_fasta, result.splicing)
        if options.cohort is not None:
            with explaining_failure(options.cohort):
                write_cohort(Path(self.draft(options.cohort)), result)
        return summary

    def _write(self, path: str | None, writer: Callable[..., None], *contents: object) -> None:
        if path is not None:
            with self.writing(path) as file:
                writer(file, *contents)
