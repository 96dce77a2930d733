"""The basis held against the evidence: all that a run has found, as the exporters get it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Flags, Longs
from bubblebase.basis.engines import Basis
from bubblebase.bubbles.labels import Filter, label_bubbles
from bubblebase.bubbles.leg_support import LegSupport
from bubblebase.bubbles.slips import are_slips
from bubblebase.bubbles.table import BubbleTable
from bubblebase.calling.assemblies.contig_records import Unwritten
from bubblebase.calling.bubble_places import Occurrences, Places, locate
from bubblebase.calling.caller import call_legs
from bubblebase.calling.from_legs import call_on_legs
from bubblebase.calling.records import Records
from bubblebase.calling.settings import CallSettings
from bubblebase.cohort.comparison import Cohort, ReferenceCalls, compare_members
from bubblebase.cohort.members import SampleMembers, members_of
from bubblebase.cohort.presence import Presence
from bubblebase.cohort.sample_qc import SampleCheck, check_samples
from bubblebase.debruijn.kmer_stats import KmerStats
from bubblebase.effects.result import Effects, find_effects
from bubblebase.evidence import Evidence
from bubblebase.inputs.annotation import Annotation, read_annotation
from bubblebase.mapping.error_model import BalanceRule
from bubblebase.options import Options
from bubblebase.plan import Calling, Plan
from bubblebase.runtime.machine import release_memory
from bubblebase.runtime.progress import Progress
from bubblebase.splicing.result import SplicingResult


class Verdicts(NamedTuple):
    labels: Longs  # By bubble; -1 where there is nothing to judge it by.
    places: Places | None  # None without a reference.
    records: Records | None  # None if nothing was called.
    unwritten: Unwritten | None = None  # If paths or contigs went into a VCF.
    is_on_reference: Flags | None = None  # By bubble and leg, if there is a reference.


@dataclass(frozen=True)
class Result:
    options: Options
    stats: KmerStats | None  # None if the input was a graph.
    basis: Basis
    table: BubbleTable
    sites: Longs
    support: LegSupport
    verdicts: Verdicts
    splicing: SplicingResult | None
    checks: list[SampleCheck]  # By sample. Empty for a graph, and for RNA.
    cohort: Cohort | None
    effects: Effects | None  # Of the records, if the reference has genes.


def judge_bubbles(
    table: BubbleTable,
    basis: Basis,
    support: LegSupport,
    evidence: Evidence,
    plan: Plan,
    settings: CallSettings,
    progress: Progress,
) -> Verdicts:
    """Label the bubbles, place them, and tie them to the records."""
    bubbles, (depths, walks, on_reference, _) = table.bubbles, evidence
    is_observed = basis.is_preferred if plan.observes else None
    rule = BalanceRule.of(settings.ploidy, settings.min_frequency)

    def label(is_on_reference: Flags | None) -> Longs:
        if not depths or not plan.labels:
            return np.full(len(table), -1)
        return label_bubbles(table, depths, support, rule, is_observed, is_on_reference)

    if not on_reference:
        labels, records = label(None), None
        if plan.calling == Calling.ON_LEGS:
            progress.stage("Calling variants")
            records = call_on_legs(table, labels, depths, walks, support, settings, is_observed)
            if depths and records.bubbles is not None:
                # A genotype knows nothing of slips.
                is_sound = ~are_slips(table, support, depths, rule)[records.bubbles.values]
                is_slip = (records.bubbles.with_values(is_sound).sums() == 0) & (
                    records.filters == 0
                )
                records = replace(records, filters=np.where(is_slip, Filter.ERROR, records.filters))
        return Verdicts(labels, None, records)

    progress.stage("Placing bubbles on the reference")
    reference = on_reference.walk
    found = Occurrences.of(reference, bubbles, settings.threads)
    release_memory(reference.arcs.nbytes)
    called = on_reference.called or call_legs(reference, bubbles, settings)
    records = called.with_bubbles(table) if called else None
    explanation = called.explanation(table, reference.copies) if called else None
    places, labels = locate(reference, found, records, label(found.counts > 0), explanation)
    labels[bubbles.is_cycle] = -1
    unwritten = called.unwritten if called and settings.writes_vcf else None
    if unwritten and (warning := unwritten.warning()):
        progress.warn(warning)
    return Verdicts(labels, places, records, unwritten, found.counts > 0)


def compare_samples(
    table: BubbleTable,
    support: LegSupport,
    verdicts: Verdicts,
    evidence: Evidence,
    stats: KmerStats | None,
    plan: Plan,
    settings: CallSettings,
    progress: Progress,
) -> tuple[list[SampleCheck], Cohort | None]:
    """Warn of each sample that is not what it should be. A cohort is made only if wanted."""
    if not (plan.checks_samples or settings.for_cohort):
        return [], None
    members, on_reference = members_of(table.graph, evidence.depths), evidence.on_reference
    presence, checks = None, []
    if settings.for_cohort or on_reference or len(members.names) > 1:
        progress.stage("Comparing samples")
        presence = Presence.of(members, on_reference and on_reference.walk.copies > 0)
    if plan.checks_samples and stats and isinstance(members, SampleMembers):
        checks = check_samples(members, presence, table, support, stats, settings.is_clonal)
        for check in checks:
            if check.explanation:
                progress.warn(check.explanation)
    if not (settings.for_cohort and presence):
        return checks, None
    reference = None
    if on_reference and on_reference.called and verdicts.records and verdicts.places:
        called = replace(on_reference.called, records=verdicts.records)
        reference = ReferenceCalls(called, on_reference.walk, verdicts.places)
    return checks, compare_members(table, support, members, presence, checks, reference, settings)


def effects_on_genes(
    annotation: Annotation | None, records: Records | None, options: Options, progress: Progress
) -> Effects | None:
    if records is None or not options.shows_effects:
        return None
    if annotation is None and options.annotation is not None:  # The reference is a graph's path.
        annotation = read_annotation(options.annotation, records.genome.contigs)
    return annotation and find_effects(records, annotation, progress)
