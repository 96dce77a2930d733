"""An exact basis of the bubbles in a de Bruijn graph, a GFA or any digraph.

The names in `__all__` are the public interface. All submodules are private.
"""

from bubblebase.api import bubble_basis, decompose, decompose_paths, read_table, run
from bubblebase.errors import BubblebaseError
from bubblebase.version import __version__

__all__ = [
    "BubblebaseError",
    "__version__",
    "bubble_basis",
    "decompose",
    "decompose_paths",
    "read_table",
    "run",
]
