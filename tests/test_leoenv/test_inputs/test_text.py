import gzip

import pytest

from dujo import InputError
from leoenv.inputs import text
from leoenv.inputs.text import read_text

HABITS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "non-breaking spaces": lambda text: text.replace(" ", "\u00a0"),
    "non-breaking spaces in cp1252": lambda text: text.replace(" ", "\u00a0").encode("cp1252"),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n  \n"),
    "no last line end": lambda text: text.rstrip(),
    "code fence": lambda text: f"```text\n{text}\n```\n",
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


def test_every_habit_gives_the_clean_result(sample, samples, read, content):
    clean = content(read(sample, samples[sample]))
    for habit, save in HABITS.items():
        assert content(read(sample, save(samples[sample]))) == clean, habit


def test_a_guessed_code_page_is_reported(tmp_path, caplog):
    path = tmp_path / "sites.csv"
    path.write_bytes("Станция спутниковой связи Медвежьи озёра".encode("cp1251"))
    assert read_text(path).startswith("Станция")
    assert "read as cp1251" in caplog.text


def test_one_stray_byte_does_not_spoil_utf8(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_bytes("München, São Paulo, ".encode() + "Orléans".encode("cp1252"))
    assert read_text(path) == "München, São Paulo, Orléans"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"x" * 2001, "the file is larger than the limit"),
        (gzip.compress(b"x" * 2001, mtime=0), "unpacked, the file is larger than the limit"),
        (gzip.compress(b"name,lat,lon", mtime=0)[:-5], "gzip archive is damaged or cut off"),
        ("name".encode("utf-16")[:-1], "UTF-16 text is damaged or cut off"),
        (b"PK\x03\x04", "zip archive or a workbook"),
        (b"\x80\x04\x95\x00\x00 a pickle", "binary"),
    ],
)
def test_unreadable_files_are_named(data, message, read, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 2000)
    with pytest.raises(InputError, match=message):
        read("text", data)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
