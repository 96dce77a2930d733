"""Working with a GFA that holds a basis: reading it back, verifying, decomposing, viewing."""
