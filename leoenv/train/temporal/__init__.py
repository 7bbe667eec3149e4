"""Training the policy over time: imitation of the search, and policy gradient on the reward."""
