"""What training the predictor and the DRL baseline have in common."""
