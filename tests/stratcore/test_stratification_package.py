"""The R package stratification 2.2-7: its figures on its boundaries, and no worse in a search."""

import json

import numpy as np
import pytest

import stratcore as sc


@pytest.fixture(scope="module")
def cases(shared):
    return json.loads((shared / "reference/stratification.json").read_text())


def model_of(arguments):
    given, kind = arguments.get("model.control", {}), arguments.get("model")
    if kind == "random":
        return {"kind": kind, "replacement": given["epsilon"]}
    if kind is None:
        return None
    model = {"kind": kind, "slope": given["beta"], "residual_variance": given["sig2"]}
    if kind == "linear":
        return model | {"variance_power": given["gamma"]}
    # R's errors have a mean of 1 on the original scale.
    return model | {"intercept": -given["sig2"] / 2, "survival": given["ph"]}


def translated(case, population):
    """x, and the options that mean what R's arguments do."""
    x, arguments = population(*case["x"].split(".")), case["arguments"]
    options = {"ddof": 0, "min_sample": 1, "model": model_of(arguments)}
    options["response_rates"] = arguments.get("rh")
    if "y" in case:
        options["y"] = population(*case["y"].split("."))
    if "certain" in arguments:
        options["certainty"] = np.isin(np.arange(len(x)) + 1, arguments["certain"])
    if arguments.get("takenone"):
        options |= {"take_none": True, "bias_penalty": arguments.get("bias.penalty", 1)}
    return x, options


@pytest.mark.parametrize("number", range(30))
def test_its_figures_are_reproduced_on_its_boundaries(cases, population, number):
    case = cases[number]
    x, options = translated(case, population)
    result = case["result"]
    boundaries = np.nextafter((case.get("design", {}) | case["arguments"] | result)["bh"], 0)
    design = sc.stratify(x, boundaries=boundaries, sample_size=result["nh"], **options)
    strata = design.strata.query("kind != 'certainty'")
    assert design.sample_size == result["n"]
    assert strata["mean"].tolist() == pytest.approx(result["meanh"], rel=1e-9)
    assert (strata["std"] ** 2).tolist() == pytest.approx(result["varh"], rel=1e-9)
    if "RRMSE" in result:
        assert design.rrmse == pytest.approx(result["RRMSE"], rel=1e-9)
        counted = options.get("bias_penalty", 1) * abs(design.bias / design.mean)
        assert counted == pytest.approx(result["relativebias"], rel=1e-9)


def test_no_search_is_worse_than_its_own(cases, population):
    worse, searches = {}, [case for case in cases if case["function"] == "strata.LH"]
    for case in searches:
        x, options = translated(case, population)
        arguments, result = case["arguments"], case["result"]
        options |= {"cv": arguments.get("CV"), "sample_size": arguments.get("n")}
        design = sc.stratify(x, n_strata=arguments["Ls"], allocation=arguments["alloc"], **options)
        limit = arguments.get("CV", result["RRMSE"]) * (1 + 1e-12)
        if design.sample_size > result["n"] or design.rrmse > limit:
            worse[case["name"]] = design.sample_size, result["n"], design.rrmse, result["RRMSE"]
    assert (worse, len(searches)) == ({}, 21)
