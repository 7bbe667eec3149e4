import pickle
import re

import numpy as np
import pytest
from sgp4.api import Satrec

from dujo import InputError
from leoenv.inputs import read_elements
from leoenv.inputs.elements import sets as elements
from leoenv.world.orbits import Orbits

FORMATS = ["tle", "3le", "json", "strings", "satnogs", "csv", "xml", "kvn"]


def test_tle_agrees_with_sgp4s_own_parser(samples, read):
    lines = samples["elements.2le"].splitlines()
    found = read("elements", samples["elements.2le"])
    assert found.name.tolist() == ["", ""]
    for i, satellite in enumerate(map(Satrec.twoline2rv, lines[::2], lines[1::2])):
        angles = (found.inclination_deg, found.raan_deg, found.arg_perigee_deg)
        assert np.radians([*angles, found.mean_anomaly_deg])[:, i] == pytest.approx(
            [satellite.inclo, satellite.nodeo, satellite.argpo, satellite.mo]
        )
        days = (found.epoch[i] - np.datetime64("2000-01-01T12:00")) / np.timedelta64(1, "D")
        assert days == pytest.approx(
            satellite.jdsatepoch - 2451545 + satellite.jdsatepochF, abs=1e-9
        )
        assert found.catalogue_number[i] == satellite.satnum
        assert found.mean_motion_rev_per_day[i] == pytest.approx(satellite.no_kozai * 720 / np.pi)
        assert (found.eccentricity[i], found.bstar[i]) == pytest.approx(
            (satellite.ecco, satellite.bstar)
        )
        assert found.altitude_km[i] == pytest.approx((satellite.a - 1) * 6378.135, abs=4)


@pytest.mark.parametrize("kind", FORMATS)
def test_all_formats_give_the_same_elements(kind, samples, read, content):
    expected = content(read("elements", samples["elements.2le"]))
    expected["name"] = ["TESTSAT-1", "TESTSAT-2"]
    assert content(read("elements", samples[f"elements.{kind}"])) == expected


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("tle", lambda text: "My satellites\n# saved today\n" + text),
        ("tle", lambda text: text.replace("J2931", "j2931").replace("\n1 ", "\n   1 ")),
        ("csv", lambda text: "Elements, May\n" + text.replace("MEAN_MOTION", "Mean Motion")),
        ("csv", lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ",")),
        ("csv", lambda text: text.replace("2025-02-01T12:00:00", "2025-032T12:00:00Z")),
        ("csv", lambda text: text.replace("2025-02-01T12:00:00", "2025/2/1 14:00:00+02:00")),
        ("json", lambda text: f'{{"count": 2, "data": {text}}}'),
        ("strings", lambda text: text[1:-1].replace("}, {", "}\n{")),
        ("kvn", lambda text: text.replace("EPOCH", "epoch")),
    ],
)
def test_other_spellings_give_the_same_elements(kind, change, samples, read, content):
    text = samples[f"elements.{kind}"]
    assert change(text) != text
    assert content(read("elements", change(text))) == content(read("elements", text))


def test_nine_digit_catalogue_numbers(samples, read):
    text = samples["elements.json"].replace("90001", "999999999")
    assert read("elements", text).catalogue_number[0] == 999_999_999


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("tle", "53.0552", "53.0553", "line 3: bad checksum"),
        ("tle", "53.0552", "53.O552", "line 3: the columns of the inclination"),
        ("tle", "2 90001", "2 90010", "line 3: this line is of satellite 90010"),
        ("tle", "90001  53", "90001 53", "line 3: an element line has 69 characters"),
        ("tle", "1 J2931U", "? J2931U", "line 4: no element lines follow 'TESTSAT-2'"),
        ("csv", "87.9048", "187.9", "line 3: inclination_deg is 187.9, outside 0 to 180"),
        ("csv", "15.06393664", "-15", "line 2: mean_motion_rev_per_day is -15"),
        ("csv", "2025-02-01T12:00:00", "01/02/2025 12:00:00", "line 2: EPOCH is '01/02/2025"),
        ("csv", "T12:00:00", " 12:00", "dropped the seconds"),
        ("csv", "90001", "1234567890", "up to nine digits"),
        ("json", '"BSTAR": 0.0011423', '"B": 0', "entry 2: this element set has no BSTAR"),
        ("json", "0.0001212", "NaN", "entry 1: ECCENTRICITY is 'nan'"),
        ("kvn", "COMMENT invented", "TIME_SYSTEM = TAI", "TIME_SYSTEM is 'TAI'"),
        ("kvn", "COMMENT invented", "MEAN_ELEMENT_THEORY = SGP4-XP", "only SGP4"),
        ("xml", "<ndm ", '<ndm xsi:a="b" ', "line 2: malformed XML (unbound prefix)"),
        ("xml", "<ndm ", '<!DOCTYPE ndm [<!ENTITY a "b">]><ndm ', "entities"),
        ("xml", "<ndm ", "<html><ndm ", "web page"),
    ],
)
def test_faults_are_named(kind, old, new, message, samples, read):
    with pytest.raises(InputError, match=re.escape(message)):
        read("elements", samples[f"elements.{kind}"].replace(old, new))


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("lost", [30, 70, 139])
def test_cut_off_files_are_refused(kind, lost, samples, read):
    text = samples[f"elements.{kind}"]
    with pytest.raises(InputError, match=r"cut.off"):
        read("elements", text[:-lost])


def test_too_many_sets_are_refused(samples, read, monkeypatch):
    monkeypatch.setattr(elements, "MAX_ELEMENT_SETS", 1)
    with pytest.raises(InputError, match="line 6: more than the limit of 1 element sets"):
        read("elements", samples["elements.tle"])


def test_take_median_epoch_and_pickling(samples, read):
    found = pickle.loads(pickle.dumps(read("elements", samples["elements.tle"]).take([1, 0, 1])))
    assert found.name.tolist() == ["TESTSAT-2", "TESTSAT-1", "TESTSAT-2"]
    assert found.median_epoch == np.datetime64("2024-12-31T03:00:00.000864")


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("elements/iridium-NEXT_2026-04-27.tle", 80),
        ("elements/starlink_2025-07-27.tle", 7996),
        ("elements/starlink_2026-04-27.tle", 10238),
        ("formats/celestrak_analyst_6digit_2026-04.json", 589),
        ("formats/celestrak_multi_repaired.xml", 19),
        ("formats/spacetrack_alpha5_2022.3le", 24132),
        ("formats/spacetrack_single.json", 1),
        ("formats/twoline_history_39132.tle", 2987),
    ],
)
def test_real_files_load(name, count, shared):
    assert len(read_elements(shared / "data" / name)) == count


def test_the_real_malformed_xml_is_named(shared):
    with pytest.raises(InputError, match=r"line 1: malformed XML .* xsi: is used but never"):
        read_elements(shared / "data/formats/celestrak_multi_malformed.xml")


@pytest.mark.parametrize(
    "twins",
    [
        ("elements/oneweb_2025-07-27.tle", "formats/celestrak_oneweb_2025-07-27.json"),
        ("formats/celestrak_starlink_2026-04-23.tle", "formats/celestrak_starlink_2026-04-23.csv"),
        ("formats/celestrak_single.kvn", "formats/celestrak_single.xml"),
    ],
)
def test_real_twins_give_the_same_satellites_and_positions(twins, shared):
    first, second = (read_elements(shared / "data" / name) for name in twins)
    assert first.name.tolist() == second.name.tolist()
    assert first.catalogue_number.tolist() == second.catalogue_number.tolist()
    assert abs(first.epoch - second.epoch).max() <= np.timedelta64(1, "ms")
    time_s = first.median_epoch.astype("datetime64[s]").astype(float)
    ours, theirs = (Orbits(each).states(time_s) for each in (first, second))
    assert ours.flying.mean() > 0.99
    apart_km = np.linalg.norm(ours.position_km - theirs.position_km, axis=1)[ours.flying]
    # A TLE keeps five digits of the drag term, which shows for the few that are coming down.
    assert np.quantile(apart_km, 0.99) < 0.05
    assert apart_km.max() < 2
