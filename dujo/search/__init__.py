"""Local search over matchings, by simulated annealing.

A *move* swaps a few links of the matching and updates the traffic. The Metropolis rule accepts it,
or else an undo log restores the state. `cooling` lowers the temperature as the budget is spent.
Links are proposed at random, in proportion to their *proposal weights*. The three annealers differ
in how they update the traffic, which is nearly all the cost of a move:

- `general` rips up the affected flows and reroutes them by breadth-first search.
- `two_terminals` needs no search: at degree two, traffic just follows the links.
- `over_time` does the same for sixteen snapshots at once, with SIMD instructions.

Large problems are annealed in `regions`, and by the guided moves of `modes`.
In each folder, ``kernel`` has the moves, and ``state`` sets up the arrays and reads the result.
A *port* is a terminal under the numbering in which satellite ``s`` has ``2 s`` and ``2 s + 1``.
So ``port >> 1`` is its satellite, and ``port ^ 1`` the satellite's other port.
"""
