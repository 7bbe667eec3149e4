"""Traffic files in the forms in which people save them, and their faults."""

import json

import numpy as np
import pytest

from dujo import InputError
from leoenv.inputs import read_traffic
from leoenv.inputs.traffic import documents, entries, tables

NAMES = ["Oslo", "New York", "São Paulo", "Lima"]
MATRIX = [[0, 1.5, 2, 0], [3, 0, 0, 1250], [0, 0.25, 0, 4], [5, 0, 6, 0]]
PAIRS = [(i, j, MATRIX[i][j]) for i in range(4) for j in range(4) if MATRIX[i][j]]
QUOTED = [f'"{name}"' for name in NAMES]


@pytest.fixture
def matrix(tmp_path):
    def matrix(text, names=NAMES, ids=(), **options):
        (tmp_path / "t.dat").write_text(text, encoding="utf-8")
        traffic = read_traffic(tmp_path / "t.dat", names, ids, **options)
        found = np.zeros((len(names), len(names)))
        found[tuple(traffic.pairs.T)] = traffic.demand_gbps
        return found.tolist()

    return matrix


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def square(corner="", above=NAMES, before=NAMES, values=MATRIX, separator=","):
    rows = [[label, *row] for label, row in zip(before, values, strict=True)] if before else values
    header = [[corner] * (bool(before) and corner is not None) + list(above)] if above else []
    return lines(header + rows, separator)


def listed(header="source,target,gbps", labels=NAMES, scale=1, separator=","):
    rows = [(labels[i], labels[j], gbps * scale) for i, j, gbps in PAIRS]
    return header + "\n" * bool(header) + lines(rows, separator)


def changed(function):
    return [[function(i, j, x) for j, x in enumerate(row)] for i, row in enumerate(MATRIX)]


FORMS = {
    "square": square(),
    "square with a corner": square("from/to"),
    "square of targets by source": square("to \\ from", values=np.transpose(MATRIX).tolist()),
    "square in another order": square(above=NAMES[::-1], values=[row[::-1] for row in MATRIX]),
    "square with its labels last, after notes": lines(
        [[*NAMES, "notes", "from"], *([*MATRIX[i], "fine", NAMES[i]] for i in range(4))]
    ),
    "square with names above only": square(before=None),
    "square with names before only": square(above=None),
    "square from R": square(None, QUOTED, QUOTED, separator=" "),
    "square from pandas": square("", range(4), range(4)),
    "square from pandas, with no index": square("", range(4), None),
    "square from pandas, with no header": square("", None, range(4)),
    "square numbered from 1": square("id", range(1, 5), range(1, 5)),
    "square from NumPy": lines(changed(lambda i, j, x: f"{x:.18e}"), " "),
    "square with NumPy's header": "# " + square(before=None),
    "square with a dash on its diagonal": square(values=changed(lambda i, j, x: (x, "-")[i == j])),
    "bare square with a blank diagonal": lines(changed(lambda i, j, x: (x, "")[i == j])),
    "square with totals": square(
        "", [*NAMES, "Total"], [*NAMES, "Total"], [[*row, 9] for row in [*MATRIX, [9] * 4]]
    ),
    "square in Mbps": square("Mbit/s", values=changed(lambda i, j, x: 1000 * x)),
    "square under a title": "Traffic in Tbps\n\n" + square(values=changed(lambda i, j, x: x / 1e3)),
    "square with decimal commas": square(separator=";").replace(".", ","),
    "square with grouped digits": square(separator="\t").replace("1250", "1,250"),
    "square with German digits": square(separator=";").replace(".", ",").replace("1250", "1.250"),
    "square with margins": ",,,,,\n" + "".join(f",{row},\n" for row in square().splitlines()),
    "square in Markdown": "".join(
        f"| {row} |\n" + "|---|---|---|---|---|\n" * (number == 0)
        for number, row in enumerate(square(separator=" | ").splitlines())
    ),
    "list": listed(),
    "list with no header": listed(""),
    "list by number": listed("src,dst,demand", range(4)),
    "list by number from 1": listed("", range(1, 5), separator=" "),
    "list by numbers with decimals": listed("i,j,value", np.arange(4.0)),
    "list in other spellings": listed(labels=["OSLO", "new-york", "Sao Paulo", " Lima "]),
    "list in Mbps": listed("From,To,Traffic (Mbps)", scale=1000),
    "list in bytes": listed("origin,destination,rate [MB/s]", scale=125),
    "list in camel case": listed("srcCity,dstCity,trafficKbps", scale=10**6),
    "list with a unit in a comment": "# unit: bit/s\n" + listed("u,v,demand", scale=10**9),
    "list with a row of units": listed("from,to,rate\n,,Mbps", scale=1000),
    "list under a title": "A 10% sample of 5 million users\n" + listed(),
    "list with units in its cells": listed("a,b,rate", scale=1000).replace("0\n", "0 Mbps\n"),
    "list with a column of units": "unit,from,to,load\n"
    + lines(("Tbps", NAMES[i], NAMES[j], x / 1000) for i, j, x in PAIRS),
    "list with other columns": ",km,demand,target,source\n"
    + lines((n, 900, x, NAMES[j], NAMES[i]) for n, (i, j, x) in enumerate(PAIRS)),
    "list with a comment and a total": listed() + "# checked\nTotal,,1271.75\n",
    "LEOCraft": json.dumps({f"G-{i}_G-{j}": x for i, j, x in PAIRS}),
    "JSON by pair": json.dumps({f"{NAMES[i]} -> {NAMES[j]}": x for i, j, x in PAIRS}),
    "JSON by source": json.dumps(
        {a: dict(zip(NAMES, row, strict=True)) for a, row in zip(NAMES, MATRIX, strict=True)}
    ),
    "JSON rows": json.dumps(MATRIX),
    "JSON triples": json.dumps(PAIRS),
    "JSON lines": "".join(json.dumps({"from": i, "to": j, "gbps": x}) + "\n" for i, j, x in PAIRS),
    "JSON with a unit": json.dumps({"unit": "Mbps", "matrix": changed(lambda i, j, x: 1000 * x)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_matrix(form, matrix):
    assert matrix(FORMS[form]) == MATRIX


def with_cell(value):
    return square(values=changed(lambda i, j, x: value if (i, j) == (2, 3) else x))


FAULTS = [
    (listed().replace("Lima,Oslo", "Lina,Oslo"), "line 8: there is no site 'Lina'; did you.*Lima"),
    (square(above=[*NAMES[:3], "Rome"]), "line 1, column 5: there is no site 'Rome'"),
    ('{"G-0_G-1": 1, "G-0_G-4": 2}', "key 'G-0_G-4': there is no site 'G-4'"),
    (listed() + ",Lima,3\n", "line 10: a site's name or number is missing"),
    (with_cell(-4), "line 4, column 5: the traffic is '-4', which is negative"),
    (with_cell(""), "line 4, column 5: the traffic is missing"),
    (with_cell("NaN"), "line 4, column 5: the traffic is missing"),
    (with_cell("four"), "line 4, column 5: the traffic is 'four'"),
    (with_cell("inf"), "line 4, column 5: the traffic is 'inf'"),
    (with_cell("1e30"), "line 4, column 5: the traffic is past the limit"),
    (with_cell("4 Mbps"), "line 2, column 3: the traffic has no unit"),
    (lines(MATRIX).replace("1.5", "oops"), "line 1, column 2: the traffic is 'oops'"),
    (listed() + "Lima,New York\n", "line 10: the traffic is missing"),
    ("Lima,New York,\n" + listed(""), "line 1: the traffic is missing"),
    ("Lina,New York,2\n" + listed(""), "line 1: there is no site 'Lina'"),
    ('{"G-0_G-1": null}', "key 'G-0_G-1': the traffic is missing"),
    ('{"G-0_G-1": true}', "key 'G-0_G-1': the traffic is 'True'"),
    (listed() + "oslo,New York,7\n", "line 10: the pair from 'Oslo' to 'New York' .*after line 2"),
    ('{"G-0_G-1": 1, "G-0_G-1": 2}', "key 'G-0_G-1': the pair .* comes again"),
    (square(before=[*NAMES[:3], "Oslo"]), "line 5, column 2: the pair .* comes again"),
    (square(before=NAMES[:3], values=MATRIX[:3]), "line 4: .* 3 rows, and has 4 columns"),
    (square(above=NAMES[:3], values=[r[:3] for r in MATRIX]), "line 5: .* 4 rows, and has 3"),
    (square().replace(",1250", ",1250,7"), "line 3: this row has 5 values"),
    (lines([name, 1] for name in NAMES), "line 4: .* 4 rows, and has 1 columns"),
    (lines(MATRIX[:3]), "line 3: .* 3 rows of 4 columns, and there are 4 sites"),
    (lines([*MATRIX, MATRIX[0]]), "line 5: .* 5 rows of 4 columns"),
    (lines([*row, 1] for row in MATRIX), "line 1: this row has 5 values"),
    (listed() + "Lima,New York,1,5\n", "line 10: the list has 3 columns and this row 4"),
    ("from,to,gbps\n1,2,5\n2,3,1\n", "line 2: the sites may count from 0 or from 1"),
    ("from,to,gbps\n0,2,5\n2,4,1\n", "line 3: there is no site 4"),
    ("from;to;gbps\nOslo;Lima;1.250\n", "line 2: .* may be in thousands"),
    ('from,to,gbps\nOslo,Lima,"1,250"\nLima,Oslo,"1,5"\nLima,New York,2.5', "line 2: .*thousands"),
    ("from\tto\tgbps\nOslo\tLima\t1,250\n", "line 2: .* may be in thousands"),
    (listed("from,to,volume (GB)"), "line 1: 'GB' is no unit of rate"),
    ("Traffic in packets\n" + square(), "line 1: 'packets' is no unit of rate"),
    (listed("from,to,traffic (furlongs)"), "line 1: '.furlongs.' is no known unit"),
    (listed("from,to,traffic in 100 Mbps"), "line 1: .* may scale the values"),
    ("In Gbps\n" + listed("from,to,Mbps"), "line 2: .* name two units"),
    ("from,to,peak,mean\nOslo,Lima,2,1\n", "line 1: either 'peak' or 'mean'"),
    ("from,to,km\nOslo,Lima,2\n", "line 1: no column holds the traffic"),
    ("from,to,gbps,bidirectional\nOslo,Lima,2,yes\n", "line 1: 'bidirectional' may say"),
    (listed("p,q,r"), "line 1: no header names the source and the target"),
    (square("destination"), "line 1: 'destination' may be about the rows or the columns"),
    ('{"sites": ["Lima"], "matrix": [[0]]}', "'sites' may change what 'matrix' means"),
    ("from,to,gbps\n", "there is no pair"),
    (lines([[0] * 4] * 4), "no two sites have any traffic"),
    ("", "found no table of traffic"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=range(len(FAULTS)))
def test_a_fault_gets_one_message_with_its_place(text, message, matrix, caplog):
    with pytest.raises(InputError, match=rf"t\.dat[,:] {message}"):
        matrix(text)
    assert not caplog.messages


def test_ids_decide_what_numbers_mean(matrix):
    ids = ["30", "2", "1", "0"]
    assert matrix(listed(labels=ids), ids=ids) == MATRIX
    assert matrix(square("", ids, ids), ids=ids) == MATRIX
    assert matrix(json.dumps({f"G-{ids[i]}_G-{ids[j]}": x for i, j, x in PAIRS}), ids=ids) == MATRIX
    with pytest.raises(InputError, match="there is no site '3'"):
        matrix(listed(labels=range(4)), ids=ids)


def test_a_label_that_may_mean_two_sites_is_refused(matrix):
    names = ["Springfield", "Lima", "Springfield"]
    with pytest.raises(InputError, match=r"line 2: 'Springfield' may mean .* place 1 .* place 3"):
        matrix("from,to,gbps\nSpringfield,Lima,1\n", names)
    assert matrix("from,to,gbps\nMO,Lima,1\n", names, ["IL", "PE", "MO"])[2][1] == 1
    with pytest.raises(InputError, match="'1' may mean"):
        matrix("from,to,gbps\n1,2,1\n", ["1", "2", "3"], ["0", "1", "2"])


def test_sites_may_have_the_names_of_columns(matrix):
    expected = [[0, 1, 2], [3, 0, 0], [0, 0, 0]]
    for text in (
        "A,B,1\nA,C,2\nB,A,3\n",
        "a,b,gbps\nA,B,1\nA,C,2\nB,A,3\n",
        square("", "ABC", "ABC", expected),
        square("", "ABC", None, expected),
        square("", None, "ABC", expected),
        json.dumps({"A": {"B": 1, "C": 2}, "B": {"A": 3}}),
    ):
        assert matrix(text, list("ABC")) == expected, text


def test_small_tables_are_told_from_lists_or_asked_about(matrix):
    two, three = NAMES[:2], NAMES[:3]
    for text in (
        ",Oslo,New York\nOslo,0,1\nNew York,2,0\n",
        "Oslo,New York\n0,1\n2,0\n",
        "Oslo,0,1\nNew York,2,0\n",
        ",0,1\n0,0,1\n1,2,0\n",
        "0,1\n2,0\n",
        "0,1,1\n1,0,2\n",
        "Oslo,New York,1\nNew York,Oslo,2\n",
    ):
        assert matrix(text, two) == [[0, 1], [2, 0]], text
    assert matrix("Oslo,New York,1", two) == [[0, 1], [0, 0]]
    table = [[0, 7, 2], [5, 0, 1], [9, 3, 0]]
    assert matrix(lines(table), three) == matrix(lines([range(3), *table]), three) == table
    with pytest.raises(InputError, match="a list of pairs or a square table"):
        matrix("0,1,2\n1,0,3\n2,1,0\n", three)


def test_half_a_table_needs_to_be_told_what_it_means(matrix, caplog):
    upper = np.triu(np.arange(16).reshape(4, 4), 1)
    for half in (upper, upper.T):
        text = square(values=[[x or "" for x in row] for row in half.tolist()])
        with pytest.raises(InputError, match=r"the diagonal are missing.*pairs\.both_ways"):
            matrix(text)
        assert matrix(text, both_ways=True) == (upper + upper.T).tolist()
        assert matrix(text, both_ways=False) == half.tolist()
    assert not caplog.messages
    assert matrix(lines(upper)) == upper.tolist()
    assert "one direction only" in caplog.text
    with pytest.raises(InputError, match=r"line 4: .* has another value, after line 2"):
        matrix(listed(), both_ways=True)


def test_what_is_left_out_is_told(matrix, caplog):
    assert matrix("from,to,gbps\nOslo,Oslo,9\nOslo,Lima,1\n#Lima,Oslo,2\n")[0] == [0, 0, 0, 1]
    assert "line 2: left out 1 entry from a site to itself" in caplog.text
    assert "line 4: left out 1 entry marked as a comment" in caplog.text
    assert "does not mention 2 of the 4 sites" in caplog.text


@pytest.mark.parametrize("form", ["list by number", "square from NumPy", "LEOCraft"])
def test_places_mean_nothing_in_a_list_with_gaps(form, matrix):
    with pytest.raises(InputError, match=r"left out|no site"):
        matrix(FORMS[form], ordered=False)


@pytest.mark.parametrize("form", ["list", "square", "LEOCraft", "JSON lines", "JSON triples"])
def test_the_limit_on_pairs(form, matrix, monkeypatch):
    for module in (documents, entries, tables):
        monkeypatch.setattr(module, "MAX_PAIRS", 16 if form == "square" else 8)
    assert matrix(FORMS[form]) == MATRIX
    for module in (documents, entries, tables):
        monkeypatch.setattr(module, "MAX_PAIRS", 4)
    monkeypatch.setattr(entries.Entries, "add", None)  # refused before any entry is read
    with pytest.raises(InputError, match="more than the limit of 4 pairs"):
        matrix(FORMS[form])
