"""Honouring data: checks, the kriging system, and the steps that add the kriged misfit."""
