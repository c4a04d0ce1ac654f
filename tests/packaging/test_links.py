"""The links of the installed manual, and the script that checks them."""

import subprocess
import sys

import pytest
from harness import PATIENCE, ROOT

OTHER_PAGE = """\
# Limits
## Limits
## GET and SET (`throughput`)
```sh
# A comment
```
"""


def check_links(*pages):
    command = [sys.executable, "-B", ROOT / "scripts" / "check_links.py", *pages]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)


@pytest.fixture
def page(tmp_path):
    """A page to write, beside other.md and `a chart.svg`."""
    (tmp_path / "other.md").write_text(OTHER_PAGE)
    (tmp_path / "a chart.svg").touch()
    return tmp_path / "page.md"


def test_the_installed_manual_has_no_dead_link(prefix):
    """Only docs/ is installed, so a page there must not link to the rest of the checkout."""
    manual = prefix / "share" / "doc" / "floe"
    pages = sorted(manual.rglob("*.md"))
    assert manual / "tutorial.md" in pages
    result = check_links(*pages)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    "text, fault",
    [
        ("[text](gone.md)", "gone.md: there is no such file"),
        ("![text](gone.svg)", "gone.svg: there is no such file"),
        ("[![text](other.md)](gone.md)", "gone.md: there is no such file"),
        ("[label]: gone.md", "gone.md: there is no such file"),
        ('<img src="gone.svg">', "gone.svg: there is no such file"),
        ("[`code`](other.md#gone)", "other.md#gone: there is no such heading"),
        ("[text](other.md#limits-2)", "other.md#limits-2: there is no such heading"),
        ("[text](other.md#a-comment)", "other.md#a-comment: there is no such heading"),
        ("[text](#limits)", "#limits: there is no such heading"),
        ("[text](/)", "/: the path is not relative"),
    ],
)
def test_a_dead_link_fails_with_its_line(page, text, fault):
    page.write_text(f"```\ncode\n```\n{text}\n")
    result = check_links(page)
    assert (result.returncode, result.stderr) == (1, f"{page}:4: {fault}\n")


def test_live_links_other_sites_and_code_pass(page):
    page.write_text(
        "# Top\n"
        "[over two\nlines](other.md#limits-1) [a](other.md#get-and-set-throughput) [b](#top)\n"
        '![c](a%20chart.svg "A title") ![d](<a chart.svg>) [e](https://example.com/gone.md)\n'
        "`[f](gone.md)` <!-- [g](gone.md) -->\n"
        "   ```cpp\n   [&](const Entry& entry) {}\n   ```\n"
    )
    result = check_links(page)
    assert (result.returncode, result.stderr) == (0, "")
