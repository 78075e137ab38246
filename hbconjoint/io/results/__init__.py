"""Results, written and read back: Sawtooth's layouts and our own formats."""
