"""The method ``dive``, which is made for traffic between pairs. Its stages, in order:

1. `descent` moves the *rents*: the Lagrange multipliers of the terminals' time, which links may
   share in any fractions. `bound` proves a bound from them.
2. `rounding` makes shared terminals ever less efficient, until each has chosen one link.
3. `router` gives each flow one path over those links, and a rate.
4. `search` exchanges links, where the router's prices promise a gain.

`stages` runs them within the shares of `effort`. `guidance` lets a network correct early passes.
"""
