# An example on a simulated business register: no row describes a real business.
# Paths are relative to this file.
output: results
cluster: {workers: 2}
schedule: {cron: "0 3 1 * *", timezone: Europe/Oslo}  # used by `stratflow serve`

defaults:
  n_strata: 5
  source: data/simulated_register.parquet

frames:
  # The least variance for 300 interviews, and the sample itself. The survey will measure next
  # year's turnover, so the design learns from last year's how values move. A scheduled frame with
  # an id can say `previous: true`, and learn from its own last period.
  - name: turnover
    column: turnover
    previous: turnover_last_year
    sample_size: 300
    id: unit_id
    select: {seed: 2026}

  # The register does not have investment, but last year's survey measured it, and its total is
  # estimated by its ratio to turnover. Once a run has drawn the sample, ids and answers are enough.
  - name: investment
    column: turnover
    past_sample: data/simulated_answers.csv
    y: investment
    estimator: ratio
    cv: 0.03
    id: unit_id
    select: {seed: 2026, start: 0.5}

  # The fewest interviews for a CV of 3% in each region.
  - name: turnover-by-region
    column: turnover
    previous: turnover_last_year
    by: [region]
    cv: 0.03

  # A business survey: two variables, published for the nation, each industry and each region.
  - name: business-survey
    column: turnover
    y: [turnover, employees]
    by: [industry, region]
    n_strata: 3
    targets:
      - {variable: turnover, cv: 0.02}
      - {variable: employees, cv: 0.03}
      - {variable: turnover, by: [industry], cv: 0.04}
      - {variable: employees, by: [region], cv: {North: 0.08, "*": 0.06}}

  # Two size variables, with a CV of 3% on each.
  - name: turnover-and-employees
    column: [turnover, employees]
    n_strata: [3, 3]
    cv: 0.03

  # No data yet, only an assumed distribution.
  - name: pilot
    distribution:
      family: lnorm
      params: {meanlog: 7.0, sdlog: 1.4}
      lower: 1
      upper: 200000
      population_size: 5000
    sample_size: 300
