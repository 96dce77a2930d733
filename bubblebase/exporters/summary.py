"""The figures of a run, as JSON. docs/formats.md describes the keys."""

import json
from typing import Any, BinaryIO

import numpy as np

from bubblebase.arrays.types import Longs
from bubblebase.bubbles.labels import Filter
from bubblebase.bubbles.table import TYPE_NAMES
from bubblebase.options import Preference
from bubblebase.results import Result
from bubblebase.version import __version__


def summarise(result: Result) -> dict[str, Any]:
    graph, basis, stats = result.table.graph, result.basis, result.stats
    samples = stats.samples if stats else []
    places, records = (
        result.verdicts.places,
        None if result.options.vcf is None else result.verdicts.records,
    )
    verdicts = {check.name: str(check.verdict) for check in result.checks}
    types, labels = result.table.types, result.verdicts.labels
    is_judged = bool((labels >= 0).any()) or (bool(samples) and not result.options.rna)
    observes = basis.has_preference
    return {
        "version": __version__,
        "model": str(graph.model),
        "k": graph.overlap + 1 if graph.overlap else None,
        "stranded": graph.sequence_graph.stranded,
        "min_count": samples[0].min_count if len(samples) == 1 else None,
        "samples": [
            {
                "name": sample.name,
                "records": sample.num_records,
                "bases": sample.num_bases,
                "min_count": sample.min_count,
                "min_count_reason": sample.reason,
                "verdict": verdicts.get(sample.name),
            }
            for sample in samples
        ],
        "kmers": stats.num_kmers if stats else None,
        "segments": graph.segments.count,
        "links": len(graph.sequence_graph.links.lefts),
        "engine": str(result.options.engine),
        "cycle_dimension": basis.cycle_dimension,
        "dimension": basis.dimension,
        "bubbles": len(basis.bubbles),
        "types": _by_type(types),
        "passing": _by_type(types[labels == 0]) if is_judged else None,
        "labels": _by_label(labels) if is_judged else None,
        "shortest_up_to": basis.shortest_up_to,
        "searches_cut": basis.num_cut,
        "core_arcs": basis.num_core_arcs,
        "dependent_dropped": basis.num_dropped,
        "unplaced": int((places.positions < 0).sum()) if places else None,
        "records": records.loci.size if records else None,
        "records_passing": int((records.filters == 0).sum()) if records else None,
        "unwritten": None
        if result.verdicts.unwritten is None
        else result.verdicts.unwritten._asdict(),
        "proven_shortest": round(float(basis.is_shortest.mean()), 4)
        if len(basis.bubbles)
        else None,
        "prefer": str(Preference.OBSERVED if observes else Preference.SHORTEST),
        "observed": int(basis.is_preferred.sum()) if observes else None,
        "observed_dimension": int(basis.strands[basis.is_preferred].sum()) if observes else None,
        "kmers_pruned": stats.num_pruned if stats else None,
        "splicing": result.splicing and result.splicing.summary,
    }


def _by_type(types: Longs) -> dict[str, int]:
    counts = np.bincount(types, minlength=len(TYPE_NAMES)).tolist()
    return dict(zip(TYPE_NAMES, counts, strict=True))


def _by_label(labels: Longs) -> dict[str, int]:
    """A bubble with several counts under the first, so that the figures add up."""
    firsts = (labels & -labels)[labels > 0]
    counts = {flag.labels[0]: int(np.count_nonzero(firsts == flag)) for flag in Filter}
    return {name: count for name, count in counts.items() if count}


def write_summary(file: BinaryIO, summary: dict[str, Any]) -> None:
    file.write(json.dumps(summary, indent=2).encode() + b"\n")
