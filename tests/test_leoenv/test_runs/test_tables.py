import csv

from leoenv.runs.tables import write_csv


def test_names_stay_text_and_numbers_stay_numbers(tmp_path):
    rows = [{"name": "=1+1", "gbps": -0.5}, {"name": 'São, "B"\nC', "@x": None}, {"name": "\t-A1"}]
    write_csv(tmp_path / "a.csv", rows)
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file)) == [
            ["name", "gbps", "'@x"],
            ["'=1+1", "-0.5", ""],
            ['São, "B"\nC', "", ""],
            ["'\t-A1", "", ""],
        ]
