"""One module a family of formats, each through the library that loses least of it.

A module's `decode(path)` reads the header, and returns a `Header` whose `load` reads the pixels.
"""
