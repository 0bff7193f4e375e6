"""The parts of `peers.py`: its data, its builds, its engines and its questions."""
