"""Several objectives, or a value to match: the Pareto front, and how to improve it.

Start reading at `search`. A *score* is an objective's outcome, negated if it is to be maximized. A
*loss* is the score, or its distance from the value to match, so lower is always better.
"""
