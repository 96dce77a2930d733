"""Ploidy by contig and sample, in the form of `bcftools call --ploidy-file`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.types import Array, Longs
from bubblebase.errors import InputError, quoted
from bubblebase.graph.genome import Genome
from bubblebase.graph.sequence_graph import Contig
from bubblebase.inputs.streams import is_whole_number, table_rows
from bubblebase.options import MAX_PLOIDY, Sample

_ANY = "*"
_LAYOUT = "Write contig, first and last position, sex and ploidy, such as: chrX 1 60000 M 1"


class PloidyRule(NamedTuple):
    line: int
    contig: str
    start: int  # From 0.
    end: int
    sex: str  # Or a sample's name.
    ploidy: int


class PloidyMap(NamedTuple):
    """Row `i` of `ploidies` has each sample's, from `starts[i]` on the genome's axis."""

    starts: Longs
    ploidies: Longs

    @property
    def widths(self) -> Longs:
        """By sample: the places that it needs in a row of genotypes."""
        return self.ploidies.max(axis=0).clip(1)

    def at(self, places: Array | int) -> Longs:
        return self.ploidies[np.searchsorted(self.starts, places, "right") - 1]

    def of_samples(self, chosen: Sequence[int]) -> "PloidyMap":
        return PloidyMap(self.starts, self.ploidies[:, chosen])


class PloidyFile(NamedTuple):
    path: str
    rules: list[PloidyRule]
    sexes: Mapping[str, str]  # By sample, for those that the sample sheet gives one.

    def map_of(self, genome: Genome, samples: list[str], usual: int) -> PloidyMap:
        """A later line wins over an earlier, and any line over one for all contigs."""
        stretches = [(0, len(genome.codes), r) for r in self.rules if r.contig == _ANY]
        for contig, origin in zip(genome.contigs, genome.starts.tolist(), strict=False):
            low, high = origin, origin + len(contig.sequence) + 1
            for rule in (rule for rule in self.rules if rule.contig == contig.name):
                ends = (origin + place - contig.start for place in (rule.start, rule.end))
                start, end = (min(max(place, low), high) for place in ends)
                stretches.append((start, end, rule))
        starts = np.unique([0, *(place for stretch in stretches for place in stretch[:2])])
        sexes, ploidies = self.sexes_of(samples), np.full((len(starts), len(samples)), usual)
        for start, end, rule in stretches:
            rows = slice(*np.searchsorted(starts, [start, end]))
            columns = [rule.sex in (_ANY, *own) for own in zip(samples, sexes, strict=True)]
            ploidies[rows, columns] = rule.ploidy
        return PloidyMap(starts, ploidies)

    def sexes_of(self, samples: list[str]) -> list[str]:
        """A lone sample takes the file's one sex. Among several, each that needs one must say."""
        known = sorted({rule.sex for rule in self.rules} - {_ANY, *samples})
        if len(samples) == 1 == len(known) and not self.sexes:
            return known
        named = {rule.sex for rule in self.rules} | set(self.sexes)
        if known and (unsaid := [name for name in samples if name not in named]):
            cause = (
                f"it has lines for {quoted(known[0])}, and sample {quoted(unsaid[0])} has no sex"
            )
            remedy = "Add a column 'sex' to the sample sheet, or name samples in place of sexes"
            raise InputError(self.path, None, cause, remedy)
        return [self.sexes.get(name, name) for name in samples]


def read_ploidy_file(
    path: str | None, samples: Iterable[Sample], contigs: list[Contig] | None
) -> PloidyFile:
    rules, names = [], {contig.name for contig in contigs or ()}
    for line, cells in () if path is None else table_rows(path):
        is_default = cells[:3] == [_ANY] * 3
        if len(cells) != 5 or not all(
            map(is_whole_number, cells[4:] + cells[1:3] * (not is_default))
        ):
            raise InputError(str(path), line, "this is not a line of a ploidy file", _LAYOUT)
        first, last = (1, 1) if is_default else map(int, cells[1:3])
        if int(cells[4]) > MAX_PLOIDY or not 1 <= first <= last:
            cause = f"positions count up from 1, and ploidy is at most {MAX_PLOIDY}"
            raise InputError(str(path), line, cause, _LAYOUT)
        rules.append(PloidyRule(line, cells[0], first - 1, last, cells[3], int(cells[4])))
    placed = [rule for rule in rules if rule.contig != _ANY]
    if placed and not any(rule.contig in names for rule in placed):
        cause = (
            f"the reference has no contig {quoted(placed[0].contig)}, nor any other of this file"
        )
        raise InputError(str(path), placed[0].line, cause, "Use the reference's own names")
    return PloidyFile(path or "", rules, {s.name: s.sex for s in samples if s.sex})
