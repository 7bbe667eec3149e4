import re
from typing import Literal

import pytest
from pydantic import BaseModel, Field

from dujo import InputError
from leoenv.inputs.configs import validate


class Shell(BaseModel, extra="forbid"):
    altitude_km: float = Field(gt=0)


class Terminals(BaseModel, extra="forbid"):
    count: int | Literal["all"] = 2


class Settings(BaseModel, extra="forbid"):
    terminals: Terminals = Terminals()
    format: Literal[1] = 1
    shells: tuple[Shell, ...] = ()


def test_valid_settings(read):
    data = read("toml", "[terminals]\ncount = 4\n")
    assert validate(Settings, data, "a.toml").terminals.count == 4


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"terminals": {"cuont": 2}}, "'terminals.cuont' (did you mean 'terminals.count'?)"),
        ({"count": 2}, "'count' (did you mean 'terminals.count'?)"),
        ({"colour": 2}, "'colour' (known here: terminals, format, shells)"),
        ({"format": "1"}, "format is '1': it should be 1, without quotes"),
        (
            {"shells": [{"altitude": 1}]},
            "'shells[0].altitude' (did you mean 'shells.altitude_km'?)",
        ),
        ({"shells": [{}]}, "the setting 'shells[0].altitude_km' is missing"),
        ({"shells": [{"altitude_km": -1}]}, "shells[0].altitude_km is -1: it should be greater"),
        ({"terminals": {"count": "x"}}, "a.toml: terminals.count is 'x': it should be"),
    ],
)
def test_mistakes_name_their_key(data, message):
    with pytest.raises(InputError, match=re.escape(message)):
        validate(Settings, data, "a.toml")


def test_bad_toml_names_its_line(read):
    with pytest.raises(InputError, match=r"line 2, .* decimal point"):
        read("toml", "a = 1\nb = 1,5\n")
