"""A home's assets. The graph does not grow with the number of indices.

`inputs` has the input tables, `results` the chain from raw prices to points, and `published` the files.
"""
