"""An extract that is not what the period before would lead one to expect."""

import pytest

JAN, FEB, MAR = (f"2026-0{month}" for month in range(1, 4))


def error(office, said):
    assert said.status == 1
    return office.read(said.run_id).frames.error[0]


def test_growth_counts_once_with_previous_values(office):
    office.configure(previous=True, expect={"max_change": 0.2})
    january = office.extract(JAN)
    for period, factor in (JAN, 1), (FEB, 1.11):
        assert office.run(period, table=january.assign(x=january.x * factor)).status == 0
    totals = [f"{january.x.sum() * factor:,.0f}" for factor in (1.11, 1.4)]
    said = office.run(MAR, table=january.assign(x=january.x * 1.4))
    assert "total went from {} to {}".format(*totals) in error(office, said)


def test_ids_that_gain_leading_zeros_warn_or_fail(office):
    office.run(JAN)
    padded = office.extract(FEB).assign(id=lambda t: t.id.str.zfill(6))
    said = office.run(FEB, table=padded)
    assert (said.status, "Only 0% of its ids" in said.text) == (0, True)
    office.configure(expect={"min_id_overlap": 0.9})
    assert "expect.min_id_overlap is 0.9" in error(office, office.run(FEB))


@pytest.mark.parametrize(("new", "status"), [(20, 0), (21, 1)])
def test_the_overlap_is_the_share_of_the_present_ids(office, new, status):
    office.configure(expect={"min_id_overlap": 0.9})
    office.run(JAN, table=office.extract(JAN)[new:])
    assert office.run(FEB).status == status


def test_last_month_s_file_warns_or_fails_in_any_order_of_rows(office):
    office.run(FEB)
    said = office.run(MAR, table=office.extract(FEB)[::-1])
    assert (said.status, f"same values as {FEB}" in said.text) == (0, True)
    office.configure(expect={"changed": True})
    assert "expect.changed" in error(office, office.run(MAR))
    swapped = office.extract(FEB).assign(x=lambda t: t.x.to_numpy()[::-1])
    assert office.run(MAR, table=swapped).status == 0
    assert office.run(MAR, "--force").status == 0


@pytest.mark.parametrize("must_change", [False, True])
def test_a_file_that_was_not_touched_is_noticed_though_it_could_be_reused(office, must_change):
    office.configure(source=f"{JAN}.parquet", select={"seed": 1}, expect={"changed": must_change})
    office.run(JAN)
    said = office.run(FEB)
    assert (said.status, "extract is the new one" in said.text) == (must_change, True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"y": [f"y{number}" for number in range(21)]}, "the limit is 20"),
        ({"expect": {"min_id_overlap": 0.9}, "id": None, "select": None}, "give id"),
        ({"expect": {"min_id_overlap": 90}}, "min_id_overlap"),
    ],
)
def test_check_refuses_what_no_run_could_meet(office, keys, message):
    office.configure(**keys)
    said = office.command("check", "--period", JAN)
    assert (said.status, message in said.text) == (2, True)
