import re
from pathlib import Path

import leoenv
from leoenv.version import installed_versions


def test_the_citation_and_the_records_state_the_release():
    citation = (Path(__file__).parents[2] / "CITATION.cff").read_text()
    assert re.findall(r"^version: (.*)", citation, re.M) == [leoenv.__version__]
    assert installed_versions(["numpy"])["leoenv"] == leoenv.__version__
