"""From a sales file to a policy for each item, its score on sales that it had not seen,
and the next orders.
"""
