"""NCBI's genetic codes, as tables over codons of base codes."""

from functools import cache
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.dna import BREAK, CODES
from bubblebase.arrays.ragged import as_array
from bubblebase.arrays.types import Bytes, Flags

STANDARD, BACTERIAL = 1, 11
STOP, UNKNOWN, METHIONINE = b"*XM"
_RADIX = BREAK + 1


class GeneticCodes(NamedTuple):
    """Both by the number of the table, and by codon."""

    residues: Bytes
    is_start: Flags


def codons_of(codes: Bytes) -> Bytes:
    """A number for every three bases."""
    first, second, third = np.minimum(codes, BREAK).reshape(-1, 3).T
    return (first * _RADIX + second) * _RADIX + third


def numbered(codons: list[str]) -> Bytes:
    return codons_of(CODES[as_array("".join(codons).encode())])


@cache
def genetic_codes() -> GeneticCodes:
    from Bio.Data.CodonTable import unambiguous_dna_by_id as tables

    residues = np.full((max(tables) + 1, _RADIX**3), UNKNOWN, np.uint8)
    is_start = np.zeros(residues.shape, np.bool_)
    for number, table in tables.items():
        residues[number, numbered(table.stop_codons)] = STOP
        letters = as_array("".join(table.forward_table.values()).encode())
        residues[number, numbered(list(table.forward_table))] = letters
        # The standard table also lists TTG and CTG, which hardly ever start a eukaryote's protein.
        is_start[number, numbered(["ATG"] if number == STANDARD else table.start_codons)] = True
    return GeneticCodes(residues, is_start)
