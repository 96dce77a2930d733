"""From a pileup to candidate alleles, and to the likelihood of each read under each."""
