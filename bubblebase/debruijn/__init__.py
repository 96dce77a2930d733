"""From sequence to the unitigs of the de Bruijn graph.

Vertices, which are (k-1)-mers, are spread over bins by their minimizer. A bin sees every arc at
each of its vertices, so bins are counted and compacted on their own, in tables that fit the
processor's cache. An arc between two bins is in both, and that is how their fragments are glued.

    split (superkmers, bin_store) -> count -> compact -> glue
"""
