"""Effects as the BCSQ fields of `bcftools csq`. docs/effects.md describes them."""

import re
from urllib.parse import quote

import numpy as np

from bubblebase.arrays.ragged import Ragged, ranges, side_by_side
from bubblebase.arrays.text import delimited, encoded, integers, words
from bubblebase.arrays.types import Longs
from bubblebase.effects.result import Effects
from bubblebase.effects.terms import spelled
from bubblebase.exporters.vcf_alleles import VcfAlleles

# `bcftools +split-vep` takes the names from what follows "Format: ".
_LAYOUT = "Consequence|gene|transcript|biotype|strand|amino_acid_change|dna_change|locus_tag"
INFO_FIELD = (
    "BCSQ",
    ".",
    "String",
    f"Effects on genes, as bcftools csq has them. Format: {_LAYOUT}",
)
FORMAT_FIELD = (
    "BCSQ",
    ".",
    "Integer",
    "Two bits for each of INFO/BCSQ: the haplotypes that have it",
)
_PER_NUMBER = 15  # bcftools uses 30 bits of each.
_RESERVED = re.compile(r'[^!-~]|[%,;=|&"]')


def _escaped(names: list[str]) -> Ragged:
    texts = (_RESERVED.sub(lambda found: quote(encoded(found[0])), name) for name in names)
    return Ragged.of_strings([text.encode() for text in texts])


class BcsqFields:
    def __init__(self, effects: Effects, alleles: VcfAlleles) -> None:
        self._effects, self._alleles = effects, alleles
        annotation = effects.transcripts.annotation
        self._locus_tags = _escaped(annotation.locus_tags)
        names = annotation.genes, annotation.transcripts, annotation.biotypes
        self._transcripts = side_by_side(
            *(part for column in names for part in (_escaped(column), b"|")),
            words([b"+", b"-"], annotation.is_reverse),
        )

    def _listed(self, records: Longs) -> Ragged:
        starts = self._effects.offsets[records]
        return ranges(starts, self._effects.offsets[records + 1] - starts)

    def info(self, records: Longs) -> Ragged:
        effects, listed = self._effects, self._listed(records)
        found = effects.consequences.take(listed.values)
        causes = side_by_side(
            effects.causes.take(found.proteins),
            Ragged.singletons(found.edits).only(found.proteins == 0),
        )
        positions, old, new = self._alleles.in_short(causes.values)
        columns = (
            spelled(found.terms),
            self._transcripts.take(found.transcripts),
            effects.full_changes.take(found.proteins),
            delimited(side_by_side(positions, old, b">", new), causes.offsets, b"+"),
        )
        pieces = (piece for column in columns for piece in (column, b"|"))
        texts = side_by_side(*pieces, self._locus_tags.take(found.transcripts))
        return delimited(texts, listed.offsets, b",")

    def masks(self, records: Longs) -> Ragged:
        """By record and sample. Copies beyond the second count as the second."""
        listed, firsts = self._listed(records), self._effects.records.first_copies
        has, owners, count = self._effects.carriers(listed.values), listed.owners(), len(firsts) - 1
        rows, copies = np.nonzero(has)
        samples = np.searchsorted(firsts, copies, "right") - 1
        numbers, ranks = np.divmod(rows - listed.starts[owners[rows]], _PER_NUMBER)
        sizes = np.repeat(np.maximum(-(-listed.sizes // _PER_NUMBER), 1), count)
        masks = Ragged.of_sizes(np.zeros(sizes.sum(), np.int64), sizes)
        bits = 1 << (2 * ranks + (copies > firsts[samples]))
        np.bitwise_or.at(masks.values, masks.starts[owners[rows] * count + samples] + numbers, bits)
        return delimited(integers(masks.values), masks.offsets, b",")
