"""The chain relaxation: its bound, the descent on its multipliers, and the plans that they give."""
