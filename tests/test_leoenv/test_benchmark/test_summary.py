import numpy as np
import pytest
from scipy import stats

from leoenv.benchmark.summary import mean_interval, summarise, summary_table


def rows_of(**throughputs):
    return [
        {"snapshot": n, "method": name, "throughput_gbps": value, "served_share": 0.5, "seconds": 2}
        for name, values in throughputs.items()
        for n, value in enumerate(values)
    ]


def test_intervals_agree_with_scipy():
    base, ours = [100, 140, 90, 120], [111, 150, 102, 129]
    rows = rows_of(dujo=base, ours=ours)
    _, row = summarise(rows[:4] + rows[:3:-1])
    low, high = stats.ttest_rel(ours, base).confidence_interval()
    assert row["difference_gbps"] == pytest.approx((low + high) / 2)
    assert row["difference_ci_gbps"] == pytest.approx((high - low) / 2)
    low, high = stats.ttest_1samp(ours, 0).confidence_interval()
    assert mean_interval(ours) == pytest.approx(((low + high) / 2, (high - low) / 2))


def test_the_interval_of_the_ratio_covers_the_truth_95_times_in_100():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(600):
        base = rng.normal(100, 20, 10)
        _, row = summarise(rows_of(dujo=base, ours=1.3 * base + rng.normal(0, 5, 10)))
        covered += abs(row["ratio"] - 1.3) <= row["ratio_ci"]
    assert covered / 600 == pytest.approx(0.95, abs=0.025)


def test_one_snapshot_has_no_interval_and_the_first_method_is_the_fallback_baseline():
    table = summary_table(summarise(rows_of(grid=[50], mrate=[75])))
    assert table[0][3] == "Against grid"
    assert table[1] == ["mrate", "75.0", "50.0%", "1.50", "2.00 s"]


def test_a_difference_within_its_interval_is_a_tie():
    base = np.array([100, 140, 90, 120])
    rows = rows_of(
        dujo=base, near=base + np.array([3, -2, 4, -1]), far=base + np.array([3, 2, 4, 3])
    )
    summary = summarise(rows)
    assert [row["tie"] for row in summary] == [None, True, False]
    assert [line[3] for line in summary_table(summary)[1:]] == ["1.03 ± 0.02", "1.01, tie", "1.00"]
    assert summary_table(summary, wide=True)[2][3] == "1.01 ± 0.04, tie"


@pytest.mark.parametrize(("repeat_loss", "cell"), [(1, "110.5"), (3, "110.5, tie")])
def test_a_lead_that_a_repeat_of_blind_search_spans_is_a_tie(repeat_loss, cell):
    rows = rows_of(gnn=[100, 140, 90, 120])
    for row in rows:
        row["blind_gbps"] = row["throughput_gbps"] - 2
        row["blind_repeat_gbps"] = row["blind_gbps"] - repeat_loss
    assert summary_table(summarise(rows), wide=True)[1][-1] == cell
