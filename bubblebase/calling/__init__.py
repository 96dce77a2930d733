"""From walks to variants: alleles, the evidence for them, genotypes and records."""
