"""An exact basis of the bubbles in a de Bruijn graph or a GFA."""
