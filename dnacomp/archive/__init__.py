"""The container, the catalogue, and reading and writing them."""
