"""What a fit does not see: the strength of each pair, and the kind of each agent."""
