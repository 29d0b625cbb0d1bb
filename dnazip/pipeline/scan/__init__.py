"""The first stage of `convert` and `map build`: one pass over the input, sorted onto disk.

Parts of the input are scanned apart. What they hold is written as *pieces*, each the records of
one window with their calls, so that the second stage can take a window at a time whatever order
the input came in, and memory does not grow with its length.
"""
