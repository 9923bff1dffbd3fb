"""The parts that a term is a sum of: bases with their knots or functions fixed."""
