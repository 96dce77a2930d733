"""The bubbles that walks really take, found without a reference."""
