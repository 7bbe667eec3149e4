"""The predictor's datasets, objectives and training."""
