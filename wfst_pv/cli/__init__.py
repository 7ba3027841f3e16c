"""The command line: a file for each command, with arguments in and rich output out.

The work is done by the public calls of `wfst_pv`. They load on first use, and commands import all else that is heavy
when they run, so that `--help` and `score` do not wait for JAX and Numba.

`main` lists the commands, and `wrapping` gives them common options. They share `options`, `inputs` and `checks` for
their arguments, and `console`, `tables`, `summary` and `listening` for what they print.
"""
