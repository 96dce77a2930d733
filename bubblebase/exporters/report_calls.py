"""The report's table of calls. It has every structural variant, and every sample's genotypes."""

from dataclasses import replace
from typing import Any

import numpy as np

from bubblebase.arrays.ragged import Ragged, batches, ranges
from bubblebase.arrays.types import Flags, Longs, longs, run_starts
from bubblebase.calling.records import NO_COPY, Records, first_alleles
from bubblebase.exporters.allele_kinds import allele_kinds, info_fields
from bubblebase.exporters.report_tables import (
    MOST_CELLS,
    SHORT_TEXT,
    PageTable,
    longest_that_fits,
    spread_by_group,
    texts_of,
)
from bubblebase.exporters.vcf_alleles import VcfAlleles, spans
from bubblebase.exporters.vcf_lines import VcfLines
from bubblebase.results import Result

_MOST_GENOTYPES = 10_000_000  # Calls times chromosome copies. Each takes a character.
_FIRST_CHARACTER = ord("#")  # For NO_COPY. calls.js reads them.
_MOST_PLACES = 500_000  # Of calls that are left out, so that a search can count them.
_GENOTYPES_AT_ONCE = 1 << 18
_VCF_TITLES = ("contig", "position", "id", "ref", "alt", "quality", "filter", "info", "format")


def call_table(result: Result, records: Records, most_rows: int) -> PageTable:
    order, num_samples = VcfAlleles(records).order, len(records.columns)
    is_structural = _are_structural(records)
    most_rows = min(most_rows, _MOST_GENOTYPES // max(records.genotypes.shape[1], 1))
    numbers = _chosen(result, records, order, is_structural, most_rows)
    rows = order[numbers]
    has_evidence = records.support is not None and len(rows) * num_samples <= MOST_CELLS
    lines = VcfLines(
        records if has_evidence else replace(records, support=None), result.table.names
    )
    vcf = _vcf_columns(lines, rows, num_samples, has_evidence)

    infos, alts = [*map(info_fields, vcf["info"])], [alt.split(",") for alt in vcf["alt"]]
    kinds = [[*filter(None, each)] for each in map(allele_kinds, vcf["ref"], alts, infos)]
    sizes = longs([len(allele) for each in (vcf["ref"], *alts) for allele in each])
    longest = longest_that_fits(sizes)
    columns = {
        "call": [name or f"call{n + 1}" for name, n in zip(vcf["id"], numbers, strict=True)],
        "contig": vcf["contig"],
        "position": vcf["position"],
        "end": [
            info.get("END", str(int(position) + len(ref) - 1))
            for position, ref, info in zip(vcf["position"], vcf["ref"], infos, strict=True)
        ],
        "type": [",".join(kind.type for kind in each) for each in kinds],
        "size": [",".join(str(kind.size or "") for kind in each) for each in kinds],
        "ref": [_cut(ref, longest) for ref in vcf["ref"]],
        "alt": [",".join(_cut(alt, longest) for alt in each) for each in alts],
        "quality": vcf["quality"],
        "filter": vcf["filter"],
        "depth": _depths(records, rows),
        "bubbles": [info.pop("BUBBLES", "") for info in infos],
        "info": [";".join(f"{k}={_cut(v, SHORT_TEXT)}" for k, v in i.items()) for i in infos],
    }
    if (effects := result.effects) is not None:
        columns["gene"] = texts_of(effects.genes.take(rows))
        columns["effect"] = [k.replace("&", ",") for k in texts_of(effects.kinds.take(rows))]
        columns["protein_change"] = texts_of(effects.protein_changes.take(rows))
    omitted = np.delete(order, numbers)
    codes = (records.genotypes[rows] + (_FIRST_CHARACTER - NO_COPY)).astype("<u2")
    data: dict[str, Any] = {
        "columns": columns,
        "structural": np.flatnonzero(is_structural[rows]).tolist(),
        "samples": records.columns,
        "genotypes": [row.tobytes().decode("utf-16-le") for row in codes],
        "format": vcf["format"][0] if has_evidence and len(rows) else None,
        "evidence": vcf.get("cells"),
        "leftOut": len(omitted),
        "leftOutPlaces": _places(records, omitted) if len(omitted) <= _MOST_PLACES else None,
        "file": "the VCF",
    }
    omissions = []
    if len(omitted):
        omissions.append(
            f"To stay quick, this table leaves out {len(omitted):,} of the {len(order):,} calls. "
            "It has every structural variant, and an even spread of the small ones."
        )
    if records.support is not None and not has_evidence:
        omissions.append("Each sample's reads and genotype quality are only in the VCF.")
    if (sizes > longest).any():
        omissions.append(f"Alleles end in … after {longest:,} bases.")
    if omissions and result.options.vcf is None:
        omissions.append("--vcf writes them whole.")
    if records.bubbles is None:
        return PageTable(data, omissions)
    behind = records.bubbles.take(rows)
    is_linked = run_starts(behind.owners()) | is_structural[rows][behind.owners()]
    return PageTable(data, omissions, longs(behind.values[is_linked]))


def _are_structural(records: Records) -> Flags:
    edits = records.loci.edits
    return np.logical_or.reduceat(
        edits.is_structural | edits.is_symbolic, records.loci.offsets[:-1]
    )


def _chosen(
    result: Result, records: Records, order: Longs, is_structural: Flags, most_rows: int
) -> Longs:
    """Places in `order`. Indels, changes in proteins and failed calls are each spread apart."""
    edits = records.loci.edits
    resizes = edits.ends - edits.starts != edits.bases.sizes
    groups = longs(np.logical_or.reduceat(resizes, records.loci.offsets[:-1]))
    if (effects := result.effects) is not None:
        groups += 2 * (effects.protein_changes.sizes > 0)
    groups[records.filters != 0] = -1
    small = np.flatnonzero(~is_structural[order])
    kept = small[spread_by_group(groups[order[small]], 0 * small, most_rows)]
    return np.union1d(np.flatnonzero(is_structural[order]), kept)


def _vcf_columns(
    lines: VcfLines, rows: Longs, num_samples: int, has_evidence: bool
) -> dict[str, list[str]]:
    """As the VCF has them, but empty for a dot."""
    columns: dict[str, list[str]] = {title: [] for title in _VCF_TITLES + ("cells",) * has_evidence}
    for part in batches(np.full(len(rows), num_samples + 1), _GENOTYPES_AT_ONCE):
        for texts, cells in zip(columns.values(), lines.columns(rows[part]), strict=False):
            some = (
                [cells.decode()] * len(rows[part]) if isinstance(cells, bytes) else texts_of(cells)
            )
            texts += ("" if text == "." else text for text in some)
    return columns


def _depths(records: Records, rows: Longs) -> list[str]:
    """The sum of the samples' DP."""
    if records.support is None:
        return [""] * len(rows)
    counts = records.loci.num_edits[rows] + 1 + records.has_star[rows]
    alleles = ranges(first_alleles(records.loci)[rows], counts)
    totals = alleles.with_values(records.support.counts[alleles.values].sum(axis=(1, 2))).sums()
    return [*map(str, totals.tolist())]


def _places(records: Records, rows: Longs) -> list[tuple[str, list[int]]]:
    """Each contig, with the positions on it."""
    numbers, positions = records.genome.coordinates(spans(records)[0][rows])
    starts = np.flatnonzero(run_starts(numbers))
    runs = Ragged(positions + 1, np.append(starts, len(rows))).lists()
    return [(records.genome.contigs[n].name, r) for n, r in zip(numbers[starts], runs, strict=True)]


def _cut(text: str, longest: int) -> str:
    return text[:longest] + "…" * (len(text) > longest)
