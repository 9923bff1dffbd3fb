"""The figures of a model and of tracks. `xcollective.plot` names the public ones."""
