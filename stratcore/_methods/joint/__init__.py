"""Strata and n_h for many targets at once, over any number of domains.

With a multiplier on each target, every domain can be searched on its own for the partition that is
cheapest at the resulting prices. That is all that a shape of strata must offer: a `Pricer`.
"""
