"""The methods of synthesis, one folder each, and the atoms and potentials that they share.

`base.py` says what a method does, and `table.py` lists them.
"""
