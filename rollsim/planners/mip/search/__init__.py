"""The searches over the model. They run in the solver's process.

`priced` is that of `conic`: it forbids a shortfall, and judges plans by `Problem.price`. The others
judge by the model's own cost, which may hold expectations, and put a penalty on a shortfall, so
that any setups make a plan.
"""
