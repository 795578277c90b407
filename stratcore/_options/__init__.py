"""What may be asked: the options, their limits and their errors. NumPy is not needed to read them."""
