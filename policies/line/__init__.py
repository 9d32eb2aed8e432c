"""The line: orders with real transit times and a wandering pace, taken in aggregate.

It is defined here in plain numpy, which the daemon imports. `simulator` is its compiled form.
"""
