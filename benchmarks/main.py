"""Run the named sections, or all of them. `benchmarks/run` sets up what they need."""

import sys

import calls
import cohorts
import completeness
import engines
import genomes
import isolates
import observed
import scale
import speed
import splicing
import strains
from measure import ROOT, bubblebase, measure

SECTIONS = {
    "speed": speed.against_peers,
    "release": speed.against_release,
    "start": speed.start_up,
    "scale": scale.large_inputs,
    "genomes": genomes.from_haplotypes,
    "genome-reads": genomes.from_reads,
    "genome-calls": genomes.calls,
    "shapes": scale.hard_shapes,
    "workflow": scale.scattered,
    "engines": engines.side_by_side,
    "calls": calls.accuracy,
    "callers": calls.against_peers,
    "real": calls.real_reads,
    "growth": calls.growth,
    "isolates": isolates.from_reads,
    "outbreaks": cohorts.accuracy,
    "cohort-cost": cohorts.cost,
    "one-more": cohorts.one_more,
    "viruses": cohorts.viruses,
    "strains": strains.against_minimap2,
    "paths": strains.growth,
    "observed": observed.accuracy,
    "observed-cost": observed.cost,
    "disco": observed.against_disco,
    "observed-paths": observed.on_paths,
    "splicing": splicing.against_kissplice,
    "seeds": splicing.over_seeds,
    "total-rna": splicing.total_rna,
    "abi1": splicing.abi1,
    "completeness": completeness.against_peers,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"No section {unknown.pop()!r}. Choose from: {' '.join(SECTIONS)}")
    # Compile first, so that no measurement includes it.
    data = ROOT / "data"
    flags = ["--reference", data / "reference.fa", "--vcf", "calls.vcf"]
    example = measure(bubblebase(data / "sample1.fq.gz", *flags), "warm-up")
    measure(bubblebase(example.gfa, "--engine", "topological"))
    for name in sys.argv[1:] or SECTIONS:
        print(f"\n## {name}\n", flush=True)
        SECTIONS[name]()
