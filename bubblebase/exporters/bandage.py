"""A picture of a small GFA, drawn by Bandage."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from bubblebase.errors import BubblebaseError, quoted

IMAGE_SUFFIXES = (".png", ".svg")
_PROGRAMS = ("Bandage", "bandage", "BandageNG")
_STYLE = (
    "--colour custom --width 1400 --nodelen 1000000 --nodewidth 14 --edgelen 12 --iter 4 "
    "--names --centre --fontsize 36 --toutline 1"
)
_SHORTEST_DRAWN, _LONGEST_DRAWN = 70, 160  # Bases. No segment is drawn much longer than another.


def draw(gfa: bytes, suffix: str) -> bytes:
    program = next(filter(None, map(shutil.which, _PROGRAMS)), None)
    if program is None:
        raise BubblebaseError(
            "Drawing needs Bandage, which is not on the PATH. Install it, or write a .gfa instead."
        )
    with tempfile.TemporaryDirectory() as folder:
        graph, picture = Path(folder, "graph.gfa"), Path(folder, "picture" + suffix)
        graph.write_bytes(b"\n".join(map(_schematic, gfa.splitlines())) + b"\n")
        done = subprocess.run(
            [program, "image", graph, picture, *_STYLE.split()],
            env={"QT_QPA_PLATFORM": "offscreen", **os.environ},
            capture_output=True,
            check=False,
        )
        if done.returncode or not picture.exists():
            said = quoted((done.stderr or done.stdout).strip().rpartition(b"\n")[2])
            raise BubblebaseError(f"Bandage drew no picture and said {said}. Write a .gfa instead.")
        return picture.read_bytes()


def _schematic(line: bytes) -> bytes:
    """Drawn to scale, legs would vanish beside their flanks, so lengths are kept within bounds."""
    fields = line.split(b"\t")
    if fields[0] == b"S":
        length = min(max(len(fields[2]), _SHORTEST_DRAWN), _LONGEST_DRAWN)
        kept = [tag for tag in fields[3:] if tag[:2] in (b"DP", b"CL", b"CB", b"C2")]
        fields[2:] = [b"N" * length, *kept]
    elif fields[0] == b"L":
        fields[5:] = [b"0M"]
    return b"\t".join(fields)
