"""What is reported of a stock: quantities, reference points, notes, and the start of a projection."""
