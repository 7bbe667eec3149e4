"""The predictor for pair traffic, which corrects the rents and the links after each pass."""
