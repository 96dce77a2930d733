"""A VCF allele's type and size, as the report and `read_table` give them."""

from typing import NamedTuple

from bubblebase.align.edits import STRUCTURAL

OVERLAPPED = "*"  # The allele of a chromosome copy that has deleted the place.


class AlleleKind(NamedTuple):
    type: str  # As a bubble's, or for a structural variant as in SVTYPE.
    size: int | None  # The bases that it removes or adds, whichever are more. None if unknown.


def allele_kinds(ref: str, alts: list[str], info: dict[str, str]) -> list[AlleleKind | None]:
    """None for `*`."""
    lengths = info.get("SVLEN", "").split(",") + [""] * len(alts)
    return [
        None if alt == OVERLAPPED else _kind(ref, alt, info.get("SVTYPE"), length)
        for alt, length in zip(alts, lengths, strict=False)
    ]


def info_fields(info: str) -> dict[str, str]:
    pairs = (field.partition("=") for field in info.split(";") if field not in ("", "."))
    return {key: value for key, _, value in pairs}


def _kind(ref: str, alt: str, sv_type: str | None, sv_length: str) -> AlleleKind:
    if not alt.isalpha():
        digits = sv_length.lstrip("-")
        return AlleleKind(sv_type or "unknown", int(digits) if digits.isdigit() else None)
    # The alleles of one record are padded to one REF.
    start = _shared(ref, alt)
    end = _shared(ref[start:][::-1], alt[start:][::-1])
    removed, added = len(ref) - start - end, len(alt) - start - end
    size = max(removed, added)
    if size >= STRUCTURAL and sv_type is not None:
        is_mixed = sv_type == "CPX" and not (removed and added)
        return AlleleKind(("DEL" if removed else "INS") if is_mixed else sv_type, size)
    if removed == added:
        return AlleleKind("snp" if size == 1 else "multi_snp", size)
    return AlleleKind("complex" if removed and added else "indel", size)


def _shared(one: str, other: str) -> int:
    """The length of their common start."""
    differences = (n for n, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differences, min(len(one), len(other)))
