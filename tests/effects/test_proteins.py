"""Effects of given variants, held against translating each changed gene whole."""

import random
import re

import pytest
from Bio.Seq import Seq
from genes import carried, effects_of, genbank, left_aligned, mirrored, open_frame
from naive import reverse_complement
from simulation import random_genome, snp
from support import write

from bubblebase.calling.records import Column

FLANK = "CCTCCTCGCC" * 3
#         M  K  L  S  W  Y  D  E  F  G  H  *
CDS = "ATGAAACTGAGCTGGTATGATGAATTTGGTCATTAA"


def said(effects):
    columns = effects.kinds, effects.protein_changes
    return [
        b" ".join(pair).decode().strip()
        for pair in zip(*(c.strings() for c in columns), strict=True)
    ]


def on_strand(is_reverse, sequence, location, variants, *qualifiers, columns=None):
    """Variants count from the gene's first base, and the location is for either strand."""
    genome = FLANK + sequence + reverse_complement(FLANK)
    haplotypes = [[(start + 30, end + 30, new) for start, end, new in own] for own in variants]
    if is_reverse:
        genome, location = reverse_complement(genome), f"complement({location})"
        haplotypes = [mirrored(len(genome), own) for own in haplotypes]
    haplotypes = [[left_aligned(genome, *variant) for variant in own] for own in haplotypes]
    text = genbank(genome, ("CDS", location, 'gene="g"', *qualifiers))
    return effects_of(write("r.gb", text), haplotypes, columns=columns)


both_strands = pytest.mark.parametrize("is_reverse", [False, True])


@both_strands
@pytest.mark.parametrize(
    ("variants", "table", "expected"),
    [
        ([(3, 4, "G")], 11, "missense K2E"),
        ([(5, 6, "G")], 11, "synonymous K2="),
        ([(14, 15, "A")], 11, "stop_gained W5*"),
        ([(14, 15, "A")], 4, "synonymous W5="),
        ([(11, 12, "A")], 2, "stop_gained S4*"),
        ([(33, 34, "C")], 11, "stop_lost *12Q"),
        ([(34, 35, "G")], 11, "stop_retained *12="),
        ([(0, 1, "G")], 11, "start_retained M1="),
        ([(0, 1, "T")], 1, "start_lost M1?"),
        ([(1, 2, "C")], 11, "start_lost M1?"),
        ([(9, 10, "T"), (10, 11, "C")], 11, "synonymous S4="),
        ([(15, 16, "C"), (17, 18, "A")], 11, "missense Y6Q"),
        ([(4, 5, "")], 11, "frameshift K2fs"),
        ([(17, 17, "A")], 11, "frameshift Y6*"),
        ([(12, 15, "")], 11, "inframe_deletion W5del"),
        ([(12, 18, "")], 11, "inframe_deletion W5_Y6del"),
        ([(15, 15, "CCC")], 11, "inframe_insertion W5_Y6insP"),
        ([(15, 15, "CCC" * 30)], 11, "inframe_insertion W5_Y6ins30"),
        ([(15, 15, "CCCTAGCCC")], 11, "stop_gained&inframe_insertion Y6delinsP*"),
        ([(7, 7, "A"), (13, 14, "")], 11, "inframe_altering&missense L3_W5delinsHEL"),
        ([(35, 36, "")], 11, "frameshift&stop_lost *12fs"),
        ([(-2, 2, "")], 11, "start_lost"),
        ([(-1, 37, "")], 11, "transcript_ablation"),
        ([(0, 0, "A")], 11, "intergenic"),
        ([(35, 35, "A")], 11, "intergenic"),
    ],
)
def test_each_kind_of_change(variants, table, expected, is_reverse):
    effects = on_strand(is_reverse, CDS, "31..66", [variants], f"transl_table={table}")
    assert said(effects) == [expected] * len(variants)


@both_strands
def test_any_start_codon_is_methionine_unless_the_gene_is_partial(is_reverse):
    changes = [[(0, 1, "A")], [(1, 2, "C")]]
    found = said(on_strand(is_reverse, "G" + CDS[1:], "31..66", changes))
    assert sorted(found) == ["start_lost M1?", "start_retained M1="]
    changes = [[(0, 1, "C")], [(2, 3, "G")], [(32, 33, "C")]]
    found = said(on_strand(is_reverse, CDS[1:34], "<31..>63", changes, "codon_start=3"))
    assert sorted(found) == ["coding_sequence", "coding_sequence", "missense K1E"]


@both_strands
def test_a_codon_across_an_intron_and_its_splice_sites(is_reverse):
    gene = CDS[:16] + "GT" + "C" * 20 + "AG" + CDS[16:]
    location = "join(31..46,71..90)" if not is_reverse else "join(31..50,75..90)"
    for variants, expected in [
        ([(15, 16, "C"), (41, 42, "A")], "missense&splice_region Y6Q"),
        ([(17, 18, "A")], "splice_donor"),
        ([(38, 39, "T")], "splice_acceptor"),
        ([(23, 24, "T")], "splice_region"),
        ([(24, 25, "T")], "intron"),
        ([(40, 40, "G")], "frameshift&splice_region Y6*"),
    ]:
        assert said(on_strand(is_reverse, gene, location, [variants])) == [expected] * len(variants)


def test_a_pseudogene_has_no_protein_and_overlapping_genes_each_have_their_own():
    features = [
        ("CDS", "31..66", 'gene="a"'),
        ("CDS", "complement(32..>64)", 'gene="b"'),
        ("CDS", "31..66", 'gene="c,d|e"', "pseudo", 'locus_tag="T 1"'),
    ]
    effects = effects_of(write("r.gb", genbank(FLANK + CDS + FLANK, *features)), [[(44, 45, "A")]])
    assert effects.genes.strings() == [b"a"]
    assert ["|".join(fields) for *_, fields in carried()] == [
        "stop_gained|a|a|protein_coding|+|5W>5*|45G>A|",
        "missense|b|b|protein_coding|-|7T>7I|45G>A|",
        "non_coding|c%2Cd%7Ce|T%201|pseudogene|+||45G>A|T%201",
    ]


def test_only_edits_of_one_chromosome_are_read_together():
    first, second, more, fewer = (15, 16, "C"), (17, 18, "A"), (7, 7, "A"), (13, 14, "")
    on_strand(False, CDS, "31..66", [[first, second], [first], [(17, 18, "C")], []])
    assert [(place, sample, fields[5]) for place, sample, _, fields in carried()] == [
        (46, 0, "6Y>6Q"),
        (46, 1, "6Y>6H"),
        (48, 0, "6Y>6Q"),
        (48, 2, "6Y"),
    ]
    for haplotypes, is_phased, expected in [
        ([[first], [second]], True, {"missense", "stop_gained"}),
        ([[first], [first, second]], False, {"missense"}),
        ([[], [more, fewer]], True, {"inframe_altering&missense"}),
        ([[more, fewer]] * 2, False, {"inframe_altering&missense"}),
        ([[], [more, fewer]], False, {"frameshift"}),
    ]:
        on_strand(False, CDS, "31..66", haplotypes, columns=[Column("s", 2, is_phased)])
        assert {fields[0] for *_, fields in carried()} == expected


@both_strands
@pytest.mark.parametrize("seed", range(6))
def test_the_changes_of_a_haplotype_spell_its_protein(seed, is_reverse):
    """The gene has three exons, and the origin of its circle lies anywhere."""
    rng, cds = random.Random(seed), open_frame(90, seed)
    introns = [f"GT{random_genome(30, n)}AG" for n in range(2)]
    genome = FLANK + cds[:100] + introns[0] + cds[100:170] + introns[1] + cds[170:] + FLANK
    places = [*range(30, 130), *range(164, 234), *range(268, 368)]
    size, turn = len(genome), [0, 80, 150, 200, 250, 300][seed]

    def placed(place):
        return ((size - 1 - place if is_reverse else place) - turn) % size

    circle = reverse_complement(genome) if is_reverse else genome
    circle, runs = circle[turn:] + circle[:turn], []
    for place in map(placed, places[:: -1 if is_reverse else 1]):
        runs += [[place, place]] * (not runs or runs[-1][1] != place)
        runs[-1][1] += 1
    location = "join({})".format(",".join(f"{start + 1}..{end}" for start, end in runs))
    location = f"complement({location})" if is_reverse else location
    haplotypes, proteins = [], []
    for _ in range(8):
        bases, haplotype = list(cds), []
        for n in rng.sample(range(3, len(cds) - 3), 40):
            bases[n] = rng.choice("ACGT".replace(cds[n], ""))
            new = reverse_complement(bases[n]) if is_reverse else bases[n]
            haplotype.append((placed(places[n]), placed(places[n]) + 1, new))
        haplotypes.append(haplotype), proteins.append(str(Seq("".join(bases)).translate()))
    text = genbank(circle, ("CDS", location, 'gene="g"'), topology="circular")
    effects_of(write("r.gb", text), haplotypes)
    spelled = [list(Seq(cds).translate()) for _ in haplotypes]
    for _, sample, _, fields in carried():
        position, old, new = re.fullmatch(r"(\d+)(.)(?:>\1(.))?", fields[5]).groups()
        assert old == Seq(cds).translate()[int(position) - 1]
        spelled[sample][int(position) - 1] = new or old
    assert ["".join(protein) for protein in spelled] == proteins


@both_strands
def test_indels_among_snps_spell_the_protein_up_to_a_stop_or_a_lasting_frameshift(is_reverse):
    rng, cds, restored = random.Random(0), open_frame(60), 0
    haplotypes, proteins = [], []
    for _ in range(150):
        haplotype, place, bases = [], rng.randrange(20, 90), cds
        for growth in rng.choice([(0, 3, 0), (-3, 0), (1, 0, -1), (-2, 0, -1), (1, 1, 1), (2, 0)]):
            new = "".join(rng.choices("ACGT", k=max(growth, 0))) if growth else snp(cds, place)[2]
            haplotype.append((place, place + (growth == 0) - min(growth, 0), new))
            place += rng.randint(9, 14) if growth else rng.randint(7, 9)
        for start, end, new in reversed(haplotype):
            bases = bases[:start] + new + bases[end:]
        (
            haplotypes.append(haplotype),
            proteins.append(str(Seq(bases[: len(bases) // 3 * 3]).translate())),
        )
    on_strand(is_reverse, cds, "31..210", haplotypes)
    changes = [set() for _ in haplotypes]
    for _, sample, _, (terms, *fields) in carried():
        position, old, new = re.fullmatch(r"(\d+)([^>]+)(?:>\1(.*))?", fields[4]).groups()
        changes[sample].add((int(position) - 1, old, new or old, terms))
        restored += "inframe_altering" in terms
    for own, protein in zip(changes, proteins, strict=True):
        spelled, done, before = "", 0, str(Seq(cds).translate())
        for start, old, new, terms in sorted(own):
            assert before[start : start + len(old)] == old
            spelled, done = spelled + before[done:start], start + len(old)
            if "frameshift" in terms:
                spelled, done = spelled + new[0], len(before)
                break
            spelled += new
        assert protein.startswith((spelled + before[done:]).partition("*")[0])
    assert restored > 30
