"""What each variant does to the genes of the reference. docs/effects.md has the rules."""
