"""The colours of legs and flanks, from Okabe and Ito's colour-blind-safe palette."""

import re

LEG_A, LEG_B, FLANK = "#0072B2", "#E69F00", "#CC79A7"
COLOURS = (LEG_A, LEG_B, FLANK)

# The tags that the GFA exporter puts at the end of an S line. Reading our own output strips them.
OWN_STYLE = re.compile(
    rb"\t(?:CL:Z:(%s)\tCB:Z:\1(?:\tLB:Z:bubble\d+\.[ab])?|LB:Z:bubble\d+\.[ab])$"
    % "|".join(COLOURS).encode(),
    re.MULTILINE,
)
