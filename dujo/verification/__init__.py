"""The verifier. It reads only problems and plans, and shares no logic with the solvers."""
