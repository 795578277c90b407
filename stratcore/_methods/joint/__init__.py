"""Strata and n_h for any targets over any number of domains, by column generation.

The master problem (`master.py`) is to choose for each domain a partition and whole n_h:

    minimise Σ c_h n_h, subject to ratio_t ≤ 1 for each target t; or, with a sample size or budget,
    minimise the largest ratio_t, subject to Σ c_h n_h ≤ budget.

A target's ratio is the mean squared error of its total over its limit. Only the targets and the budget
tie the domains together, so this is a Dantzig-Wolfe decomposition (Dantzig and Wolfe 1960; Lübbecke and
Desrosiers 2005, "Selected topics in column generation"). Its words, as used here:

    multiplier        The Lagrange multiplier μ_t of a target: what a whole limit's worth of error costs.
    prices            What the multipliers come to for one domain: the cost of a unit of each
                      variable's variance, and of its total left out.
    priced value      A domain's cost plus its errors at its prices.
    pricing problem   To find a domain's partition of least priced value. A `Pricer` solves it for one
                      shape of strata, and that is all that a shape must offer (`pricer.py`).
    candidate         A partition that pricing has found. With its n_h it is a column.
    pool              The candidates so far, which make the restricted master problem.
    floor             A bound below the priced value of every partition of a domain.
    Lagrangian bound  The sum of the floors, less Σ μ, and less a term for any bias (`dual.py`).
                      `Relaxation` has its form for a budget.
    reduced cost      A column's priced value less its domain's floor.

`search.py` takes these steps.

1. In turn, the multipliers maximise the Lagrangian dual of the pool (`dual.py`), and heuristic
   pricing adds candidates to it (`generation.py`). `reach.py` refuses what cannot be met.
2. Exact pricing, where every domain has it, proves the floors.
3. Whole n_h are allocated to each domain's best candidate, which gives an incumbent (`closing.py`).
4. A better design's reduced costs sum to less than the incumbent's distance from the bound. So the
   columns within that are enumerated (`columns.py`), and the integer master problem on them
   (`integer_master.py`) finds the optimum or proves that the incumbent is it. This is the enumeration
   of Baldacci, Christofides and Mingozzi (2008), in place of branch and price.

For one sample size and one variance, `knapsack.py` has a quicker form of each step.

Why `gap` is true. A design that meets the targets costs at least cost + Σ μ (ratio - 1), for any μ ≥ 0.
That is the sum of its domains' priced values less Σ μ, and none of those is below its floor (Geoffrion
1974). So the heuristics and the smoothing, which only choose μ, can loosen the bound but not falsify it.
Where any domain has no floor, there is no `gap`.
"""
