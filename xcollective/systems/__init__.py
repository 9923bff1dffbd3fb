"""Systems with known forces."""
