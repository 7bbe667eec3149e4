"""Element sets as generators and other services write them."""

import json
import re

import pytest

from dujo import InputError


def each_line(text, change, starts="12"):
    return re.sub(f"(?m)^[{starts}] .{{67}}$", lambda line: change(line[0]), text)


@pytest.mark.parametrize(
    ("change", "starts", "warning"),
    [
        (lambda line: line[:-1], "12", "no checksum"),
        (lambda line: line[:-1], "2", "no checksum"),
        (lambda line: line[:63], "12", "no checksum"),
        (lambda line: line[:-1] + "0", "12", "a constant in place of a checksum"),
        (lambda line: line[:-1] + "X", "12", "a constant in place of a checksum"),
        (lambda line: line + "0" * ("J2931" in line), "2", "after the checksum, on 1 of 4"),
    ],
)
def test_a_generators_habit_is_read_with_a_warning(
    change, starts, warning, samples, read, content, caplog
):
    text = samples["elements.tle"]
    changed = read("elements", each_line(text, change, starts))
    assert content(changed) == content(read("elements", text))
    (message,) = caplog.messages
    assert warning in message


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda line: line[:-1] if "53.0552" in line else line, "line 3: an element line has 69"),
        (lambda line: line.replace("53.0552", "53.0553"), "line 3: bad checksum"),
        (lambda line: line[:-1] + str((int(line[-1]) + 1) % 10), "bad checksum"),
        (lambda line: line.replace("15.0639", "15.06739"), "line 3: an element line has 69"),
        (lambda line: line[:-1].replace("117.7278", "117.728"), "line 3: an element line has 69"),
    ],
)
def test_damage_stays_an_error(change, message, samples, read):
    with pytest.raises(InputError, match=message):
        read("elements", each_line(samples["elements.tle"], change))


def test_hypatias_shells_may_follow_each_other(samples, read):
    assert len(read("elements", f"1 2\n{samples['elements.tle']}" * 2)) == 4


@pytest.mark.parametrize(
    "write",
    [
        lambda sets: json.dumps(
            {"member": [{"name": n, "line1": a, "line2": b} for n, a, b in sets]}
        ),
        lambda sets: json.dumps([{"satname": n, "tle": f"{a}\r\n{b}"} for n, a, b in sets]),
        lambda sets: json.dumps([{"tle": lines} for lines in sets]),
        lambda sets: "\n".join(map(",".join, [("OBJECT_NAME", "TLE_LINE1", "TLE_LINE2"), *sets])),
    ],
)
def test_lines_inside_json_and_tables(write, samples, read, content):
    lines = samples["elements.tle"].splitlines()
    text = write([lines[:3], lines[3:]])
    assert content(read("elements", text)) == content(read("elements", samples["elements.tle"]))
    with pytest.raises(InputError, match="bad checksum"):
        read("elements", text.replace("53.0552", "53.0553"))


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("json", '"BSTAR"', '"EPHEMERIS_TYPE": 4, "BSTAR"'),
        ("strings", '"BSTAR"', '"EPHEMERIS_TYPE": "4.0", "BSTAR"'),
        ("kvn", "COMMENT invented", "EPHEMERIS_TYPE = 4"),
        ("kvn", "BSTAR", "BTERM"),
        ("xml", "<data>", "<data><EPHEMERIS_TYPE>4</EPHEMERIS_TYPE>"),
        ("satnogs", "-4 0  999", "-4 4  599"),
    ],
)
def test_sgp4_xp_is_refused_in_every_format(kind, old, new, samples, read):
    with pytest.raises(InputError, match="these are SGP4-XP elements"):
        read("elements", samples[f"elements.{kind}"].replace(old, new))
