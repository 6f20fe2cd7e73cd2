"""Offline studies, which run the controller's schemes on files.

`outcome` evaluates one plan on one matrix. `replay` steps schemes through a series, and measures
the changes between plans with `churn`. `whatif` tries failures and growth, and models local
protection with `failover`. `placement` chooses the nodes to upgrade for the `cte` scheme.
"""
