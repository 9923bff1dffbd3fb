"""A model in words: the summary, the Methods paragraph and HTML. No code reads a sentence."""
