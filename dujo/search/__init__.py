"""Local search over matchings, by simulated annealing."""
