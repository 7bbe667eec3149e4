"""The paper's Lagrangian relaxation, and the upper bounds that it proves."""
