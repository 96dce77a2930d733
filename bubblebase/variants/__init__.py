"""What bubbles mean as DNA: their legs spelled and aligned, and the variants called from them."""
