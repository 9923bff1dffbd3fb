"""Terms, the Model that holds them, its storage and its simulation."""
