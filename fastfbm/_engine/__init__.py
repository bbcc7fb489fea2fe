"""The one engine under every plan.

A method adds steps to a `program.Program`. `linking` compiles them into tables of function
pointers and arguments, which `runner` walks: for Python callers through `execution`, and for
compiled ones through `entry`.
"""
