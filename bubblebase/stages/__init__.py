"""The main job cut into stages that a workflow scatters and gathers, and the files between them."""
