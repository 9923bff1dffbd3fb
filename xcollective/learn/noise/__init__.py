"""The model of what the forces leave: its likelihood, and its fit together with them."""
