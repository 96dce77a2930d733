"""The accuracy of variant calls, and the time they take beside other callers."""

import json
import re
import subprocess
from collections import Counter

import speed
from measure import THREADS, TOOLS, WORK, alternate, bubblebase, header, measure, row
from workloads import example_genome, large, listed, read_fasta, simulated, standard, write_truth

TITLES = ("SNP precision / recall", "indel precision / recall")


def scores(truth, calls, reference, pass_only=True):
    command = [TOOLS / "score-vcf", *["--pass-only"] * pass_only, truth, calls, reference]
    result = json.loads(subprocess.check_output(command))
    return [
        f"{result[kind]['precision']:.4f} / {result[kind]['recall']:.4f}"
        for kind in ("snp", "indel")
    ]


def atomic_records(path, reference):
    """By variant: its FILTER, and how many copies each sample has."""
    split = ["bcftools", "norm", "-m", "-any", "-f", reference, path]
    records = {}
    for line in subprocess.run(
        split, capture_output=True, text=True, check=True
    ).stdout.splitlines():
        if not line.startswith("#"):
            cells = line.split("\t")
            copies = [
                None if cell[0] == "." else cell.split(":")[0].count("1") for cell in cells[9:]
            ]
            records[cells[0], cells[1], cells[3], cells[4]] = cells[6], copies
    return records


def assess(name, arguments, reference, truth, regions=None):
    run = measure(
        bubblebase(*arguments, "--reference", reference, "--vcf", "calls.vcf.gz"), "calls"
    )
    calls = run.folder / "calls.vcf.gz"
    if regions:
        inside = run.folder / "inside.vcf"
        subprocess.run(["bcftools", "view", "-T", regions, "-o", inside, calls], check=True)
        calls = inside
    check = ["bcftools", "norm", "--check-ref", "e", "-f", reference, calls]
    log = subprocess.run(check, capture_output=True, text=True, check=True).stderr
    realigned = dict(
        zip(
            *(part.split("/") for part in re.search(r"Lines\s+(\S+):\s+(\S+)", log).groups()),
            strict=True,
        )
    )["realigned"]
    expected, found = atomic_records(truth, reference), atomic_records(calls, reference)
    outcomes = Counter(found.get(variant, ["absent"])[0] for variant in expected)
    agreements = [
        ours == theirs
        for variant, (_, copies) in expected.items()
        if found.get(variant, [""])[0] == "PASS"
        for ours, theirs in zip(found[variant][1], copies, strict=True)
    ]
    missed = ", ".join(
        f"{count:,} {label}" for label, count in outcomes.most_common(4) if label != "PASS"
    )
    right = f"{sum(agreements) / len(agreements):.4f}"
    row(name, len(expected), *scores(truth, calls, reference), right, realigned, missed)


def accuracy():
    header("input", "variants", *TITLES, "genotypes right", "realigned", "missed")
    assess("diploid", standard("diploid"), WORK / "diploid/ref.fa", WORK / "diploid/truth.vcf.gz")
    cases = {
        "*V. cholerae*, another seed, 40x": ("cholerae", "O395", 77, 40, 2, 1, None),
        "haploid *H. pylori*, 30x": ("haploid", "G27", 78, 30, 1, 1, None),
        "diploid *E. coli*, 15x": ("shallow", "MG1655-K12", 79, 15, 2, 1, None),
        "three diploid *S. aureus*, 30x each": ("cohort", "COL", 80, 30, 2, 3, 0.35),
    }
    for title, (name, genome, seed, depth, ploidy, num_samples, share) in cases.items():
        folder = simulated(
            name, lambda _, g=genome: example_genome(g), seed, depth, ploidy, num_samples, share
        )
        samples = [f"sample{number + 1}" for number in range(num_samples)]
        flags = [f"--sample={s}={folder}/{s}_1.fq.gz,{folder}/{s}_2.fq.gz" for s in samples]
        assess(title, [*flags, "--ploidy", ploidy], folder / "ref.fa", folder / "truth.vcf")
    folder = large()
    assess("large", sorted(folder.glob("*.fq.gz")), folder / "ref.fa", folder / "truth.vcf")
    standard("aureus")
    for strain, reference in (("USA300_FPR3757", "COL"), ("N315", "COL")):
        paths = [WORK / f"aureus/{name}.fa" for name in (strain, reference)]
        truth, regions = aligned_truth(*paths)
        arguments = [paths[0], "--ploidy", 1]
        assess(f"real {strain} on {reference}, aligned part", arguments, paths[1], truth, regions)
        assess(f"real {strain} on {reference}, all", arguments, paths[1], truth)


def aligned_truth(strain, reference):
    """The differences in minimap2's primary alignments of at least 10 kb, and what those cover."""
    command = ["minimap2", "-cx", "asm5", "--cs", "--secondary=no", reference, strain]
    contigs, variants, covered = read_fasta(reference.read_text()), set(), []
    for line in subprocess.check_output(command, text=True, stderr=subprocess.PIPE).splitlines():
        cells = line.split("\t")
        contig, position = cells[5], int(cells[7])
        operations = re.findall(r"([:*+-])(\w+)", line.partition("cs:Z:")[2].upper())
        for operation, text in operations if int(cells[10]) >= 10_000 else ():
            anchor = contigs[contig][position - 1]
            size = int(text) if operation == ":" else {"*": 1, "-": len(text), "+": 0}[operation]
            if operation == "*":
                variants.add((contig, position, text[0], text[1]))
            elif operation == "-":
                variants.add((contig, position - 1, anchor + text, anchor))
            elif operation == "+":
                variants.add((contig, position - 1, anchor, anchor + text))
            if operation in ":*":
                covered.append(f"{contig}\t{position}\t{position + size}\n")
            position += size
    truth, regions = WORK / "aligned.vcf", WORK / "aligned.bed"
    write_truth(truth, contigs, [(*variant, [True]) for variant in sorted(variants)], 1)
    regions.write_text("".join(covered))
    return truth, regions


def against_peers():
    reads, reference, truth = (
        standard("diploid"),
        WORK / "diploid/ref.fa",
        WORK / "diploid/truth.vcf.gz",
    )
    pooled = WORK / "diploid-set.txt"
    pooled.write_text(f"{listed('diploid')}\n")
    ours = bubblebase(*reads, "--reference", reference, "--vcf", "calls.vcf")
    disco = [
        "run_discoSnp++.sh",
        "-r",
        pooled,
        "-G",
        reference,
        "-u",
        THREADS,
        "-c",
        3,
        "-b",
        1,
        "-P",
        5,
    ]
    runs = alternate({"ours": ours, "disco": disco})
    header(*speed.TITLES)
    speed.compare("diploid, reads to VCF", runs["ours"], "DiscoSnp++", runs["disco"], 0.2)

    header("caller", *TITLES)
    row("bubblebase", *scores(truth, runs["ours"][-1].folder / "calls.vcf", reference))
    written, corrected = next(runs["disco"][-1].folder.glob("*_coherent.vcf")), WORK / "disco.vcf"
    # Debian's DiscoSnp++ writes each POS one too high.
    text = re.sub(
        r"(?m)^([^#\t]+)\t(\d+)", lambda m: f"{m[1]}\t{int(m[2]) - 1}", written.read_text()
    )
    corrected.write_text(text)
    row("DiscoSnp++, positions corrected", *scores(truth, corrected, reference))
    mapping = (
        'bwa index -p ref "$1" && bwa mem -t "$4" ref "$2" "$3" | samtools sort -o reads.bam && '
        'bcftools mpileup -Ou -f "$1" reads.bam | bcftools call -mv -o calls.vcf'
    )
    run = measure(["bash", "-c", mapping, "-", reference, *reads, THREADS])
    row(
        f"bwa + bcftools ({run})",
        *scores(truth, run.folder / "calls.vcf", reference, pass_only=False),
    )
