"""Debian's word list and Unicode's character names, in through import and out through export."""

import subprocess
from pathlib import Path

from tools import Tool, json_lines, parse_json_lines

WORDS = Path("/usr/share/dict/american-english")
UNICODE_DATA = Path("/usr/share/unicode/UnicodeData.txt")


def check_round_trip(server, tmp_path, values, prefixes):
    cli = Tool("floe-cli", server.port)
    entries = [{"key": key, "value": value} for key, value in values.items()]
    (tmp_path / "in.jsonl").write_bytes(json_lines(entries))
    assert int(cli("import", tmp_path / "in.jsonl")) == int(cli("count")) == len(entries)
    in_byte_order = sorted(entries, key=lambda entry: entry["key"].encode())
    assert parse_json_lines(cli("export")) == in_byte_order

    (tmp_path / "keys").write_text("".join(key + "\n" for key in values), "utf-8")
    for prefix in prefixes:
        search = 'grep -a "^$1" keys | sort'
        expected = subprocess.check_output(
            ["sh", "-c", search, "sh", prefix], cwd=tmp_path, env={"LC_ALL": "C"}
        ).splitlines()
        assert expected, prefix
        assert cli("scan", "--keys-only", "--prefix", prefix).splitlines() == expected
        backwards = cli("scan", "--keys-only", "--prefix", prefix, "--reverse")
        assert backwards.splitlines() == expected[::-1]
        assert int(cli("count", "--prefix", prefix)) == len(expected)


def test_the_word_list(server, tmp_path):
    words = WORDS.read_text("utf-8").splitlines()
    assert len(words) > 100_000
    values = {word: str(number) for number, word in enumerate(words)}
    prefixes = ["s", "A", "inter", "O'", "zygotes", "é".encode(), b"\xc3"]
    check_round_trip(server, tmp_path, values, prefixes)


def test_the_names_of_characters(server, tmp_path):
    rows = [line.split(";") for line in UNICODE_DATA.read_text().splitlines()]
    values = {name: chr(int(code, 16)) for code, name, *_ in rows if not name.startswith("<")}
    assert len(values) > 30_000
    prefixes = ["LATIN SMALL LETTER A", "CJK COMPATIBILITY IDEOGRAPH-2F", "RIGHT-TO-LEFT", "Z"]
    check_round_trip(server, tmp_path, values, prefixes)
