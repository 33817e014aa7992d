"""The method of Sergeyev and Kvasov, on the boxes of `search.partition`.

    Section 2.2   Lower bounds, theorem 2.1           lower_bound
    Section 3     The algorithm, and its two phases   algorithm, phases

`proposer` offers the same vertices to the strategy `hybrid`.
"""
