"""What the names of a graph's paths say: whose they are, or which leg of which bubble.

Names are read as PanSN: `sample#haplotype#contig`, with any further fields; `sample#contig`; or a
plain name, which is a haploid sample of its own. A subrange, `:100-200` or `[100-200]`, may follow.
Legs are named as `bubble7.a`. Leg `2 * n` is a of bubble `n`, and `2 * n + 1` is b.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bubblebase.arrays.ragged import Ragged, as_array, side_by_side
from bubblebase.arrays.text import containing, decoded, encoded, integers, words
from bubblebase.arrays.types import Bytes, Longs, longs
from bubblebase.errors import UsageError, quoted
from bubblebase.graph.sequence_graph import Paths
from bubblebase.runtime.jit import kernel

_SUBRANGE = re.compile(rb"(?<=.)(?::(\d{1,15})-\d+|\[(\d{1,15})(?:-\d+)?\])\Z", re.DOTALL)
_PANSN = re.compile(rb"([^#]+)#(?:(\d{1,9})#)?")
_NAMES_SHOWN = 5
LEG_NAME = re.compile(rb"bubble(\d{1,18})\.([ab])")
_STEM = b"bubble"
_MAX_DIGITS = 18  # So that twice the number fits in 64 bits.


class PathOwners(NamedTuple):
    """Samples are in order of first appearance, and haplotypes by sample and then by number."""

    sample_names: list[str]
    samples: Longs  # By haplotype.
    numbers: Longs  # By haplotype, as the names have it; 0 where they have none.
    of_path: Longs


def owners_of(paths: Paths) -> PathOwners:
    samples: dict[bytes, int] = {}
    owners = []
    for name in paths.names.strings():
        match = _PANSN.match(name)
        sample, number = (match[1], int(match[2] or 0)) if match else (split_subrange(name)[0], 0)
        owners.append((samples.setdefault(sample, len(samples)), number))
    places = {owner: place for place, owner in enumerate(sorted(set(owners)))}
    return PathOwners(
        [decoded(sample) for sample in samples],
        longs([sample for sample, _ in places]),
        longs([number for _, number in places]),
        longs([places[owner] for owner in owners]),
    )


def haplotype_paths(paths: Paths) -> Paths:
    """Without the legs that an earlier run wrote."""
    names = (name.removeprefix(b"input.") for name in paths.names.strings())
    is_leg = np.array([bool(LEG_NAME.fullmatch(name)) for name in names], np.bool_)
    return paths.take(np.flatnonzero(~is_leg)) if is_leg.any() else paths


def split_subrange(name: bytes) -> tuple[bytes, int | None]:
    """The name of the whole sequence, and the 0-based start of the subrange if there is one."""
    match = _SUBRANGE.search(name)
    return (name[: match.start()], int(match[1] or match[2])) if match else (name, None)


def paths_named(paths: Paths, wanted: str) -> Longs:
    """The rows of the paths called `wanted` or `wanted#...`; none if there are none.

    Subranges are ignored, except to choose the piece that starts there among those of one name.
    """
    stem, start = split_subrange(encoded(wanted))
    rows, pieces = [], []
    for row, name in enumerate(paths.names.strings()):
        whole, own_start = split_subrange(name)
        if whole == stem or name.startswith(stem + b"#"):
            rows.append(row)
            if start == (paths.starts[row] if own_start is None else own_start):
                pieces.append(row)
    return longs(pieces or rows)


def no_such_path(wanted: str, known: Iterable[Paths], lead: str) -> UsageError:
    """`lead` begins the message, and says what has to name a path of the graph."""
    names = list(dict.fromkeys(name for paths in known for name in paths.names.strings()))
    alike = [name for name in names if encoded(wanted).lower() in name.lower()]
    examples = ", ".join(map(quoted, (alike or names)[:_NAMES_SHOWN])) or "none"
    return UsageError(f"{lead}, and there is no {quoted(wanted)}. Its paths include: {examples}.")


def names_of_legs(legs: Longs) -> Ragged:
    return side_by_side(_STEM, integers(legs >> 1), b".", words([b"a", b"b"], legs & 1))


def legs_named(names: Ragged) -> Longs:
    """-1 for a name that `LEG_NAME` does not match."""
    legs = np.empty(names.num_rows, np.int64)
    _read_names(names.values, names.offsets, as_array(_STEM), legs)
    return legs


@kernel
def _read_names(text: Bytes, offsets: Longs, stem: Bytes, legs: Longs) -> None:
    for row in range(len(legs)):
        start, dot, number = offsets[row], offsets[row + 1] - 2, 0
        fits = 0 < dot - start - len(stem) <= _MAX_DIGITS
        fits = fits and text[dot] == ord(".") and ord("a") <= text[dot + 1] <= ord("b")
        for place in range(start, dot if fits else start):
            if place - start < len(stem):
                fits &= text[place] == stem[place - start]
            else:
                fits &= ord("0") <= text[place] <= ord("9")
                number = 10 * number + text[place] - ord("0")
        legs[row] = 2 * number + text[dot + 1] - ord("a") if fits else -1


def free_bubble_numbers(names: Ragged, count: int) -> Longs:
    """From 1 up, skipping any that would give a path the name of a segment."""
    legs = legs_named(names.take(containing(names, b"bubble")))
    numbers = np.arange(1, count + len(legs) + 1)
    return numbers[~np.isin(numbers, legs >> 1)][:count] if len(legs) else numbers
