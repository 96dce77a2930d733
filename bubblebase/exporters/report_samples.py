"""What the report opens with: each sample's verdict, and the cohort's tree and distances."""

from typing import Any

import numpy as np

from bubblebase.calling.records import Records
from bubblebase.cohort.comparison import Cohort
from bubblebase.cohort.sample_qc import SampleCheck, Verdict
from bubblebase.exporters.headlines import doubts_of_reference
from bubblebase.exporters.report_tables import PageTable, conditions_by_sample
from bubblebase.results import Result

_MOST_WITH_DISTANCES = 1000  # Their square is some megabytes.
_MOST_REMARKS = 8
_DISTANT = 0.5  # Of the reference's length. A strain's own genes come to less.


def sample_table(result: Result) -> PageTable | None:
    """None for a graph, unless its haplotypes were compared."""
    cohort, samples = result.cohort, result.stats.samples if result.stats else []
    names = cohort.names if cohort else [sample.name for sample in samples]
    if not names:
        return None
    checks = result.checks or [SampleCheck(name) for name in names]
    conditions = conditions_by_sample(result.splicing) if result.splicing else {}
    reads = {sample.name: sample.num_records for sample in samples if not sample.is_assembled}
    thresholds = {sample.name: sample.min_count for sample in samples}
    carried = _calls_by_sample(result.verdicts.records) if result.verdicts.records else {}
    columns: dict[str, list[Any]] = {
        "sample": names,
        "verdict": [check.verdict if result.checks else None for check in checks],
        "condition": [*map(conditions.get, names)],
        "reads": [*map(reads.get, names)],
        "depth": [check.depth for check in checks],
        "min_count": [*map(thresholds.get, names)],
        "mixed_sites": [check.mixed_sites for check in checks],
        "novel_bases": [check.novel_bases for check in checks],
        "passing_calls": [*map(carried.get, names)],
        "remark": [check.explanation for check in checks],
    }
    data: dict[str, Any] = {}
    omissions = []
    if cohort and len(names) > 1:
        nearest, distances = cohort.nearest().tolist(), cohort.distances
        columns["nearest"] = [names[other] if other >= 0 else None for other in nearest]
        columns["distance"] = [distances[n, o] if o >= 0 else None for n, o in enumerate(nearest)]
        data["tree"] = _tree(cohort)
        if len(names) <= _MOST_WITH_DISTANCES:
            data["distances"] = distances.tolist()
        else:
            omissions.append("The distances of so many samples are only in the cohort's folder.")
    data["columns"] = {
        title: ["" if cell is None else str(cell) for cell in cells]
        for title, cells in columns.items()
    }
    return PageTable(data, omissions)


def remarks(result: Result, summary: dict[str, Any]) -> list[tuple[bool, str]]:
    """Whether it is good news, and its text."""
    checks = result.checks
    doubts = doubts_of_reference(summary, result.options) or _doubts_of_distance(result)
    faults = [check.explanation for check in checks if check.verdict != Verdict.OK]
    if len(faults) > _MOST_REMARKS:
        more = len(faults) - _MOST_REMARKS + 1
        faults[_MOST_REMARKS - 1 :] = [f"{more:,} more samples have a remark in the table."]
    found = [(False, text) for text in doubts + faults]
    if num_good := sum(check.verdict == Verdict.OK for check in checks):
        who = f"{num_good:,} of the {len(checks):,} samples" if len(checks) > 1 else "the sample"
        found.append((True, f"The checks found no fault in {who}."))
    return found


def _doubts_of_distance(result: Result) -> list[str]:
    """Samples that are all alike pass their checks, however little they are like the reference."""
    places = result.verdicts.places
    novel = [c.novel_bases for c in result.checks if c.is_comparable and c.novel_bases is not None]
    size = sum(len(contig.sequence) for contig in places.contigs) if places else 0
    if not novel or min(novel) <= _DISTANT * size:
        return []
    return [
        f"The reference may be the wrong strain, or only a part of the genome: beside its {size:,} "
        f"bases, each sample has {min(novel):,} or more that it lacks."
    ]


def _calls_by_sample(records: Records) -> dict[str, int]:
    if not records.columns:
        return {}
    genotypes, passes = records.genotypes, records.filters == 0
    is_alt = (genotypes > 0) & (genotypes <= records.loci.num_edits[:, None]) & passes[:, None]
    counts = np.logical_or.reduceat(is_alt, records.first_copies[:-1], axis=1).sum(axis=0)
    return dict(zip((column.name for column in records.columns), counts.tolist(), strict=True))


def _tree(cohort: Cohort) -> dict[str, list[Any]]:
    tree = cohort.tree
    return {
        "leaves": cohort.core_members.tolist(),
        "parents": tree.parents.tolist(),
        "lengths": tree.lengths.round(3).tolist(),
    }
