"""The parts of `make bench`. Each is a function that measures and writes one section or two."""
