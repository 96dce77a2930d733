"""Records on the bubbles' own legs, where there is no reference."""
