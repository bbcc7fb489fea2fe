"""One module a paper, each with a ``CITATION``, ``comparisons()`` and ``draw(figure)``."""
