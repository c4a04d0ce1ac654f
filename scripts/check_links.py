"""Usage: check_links.py FILE...

Fails if a relative link or image in one of the Markdown files leads to no file, or to no heading.
Links to other sites are not followed.
"""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

FENCED_CODE = re.compile(r"^[ \t]*(`{3,}|~{3,}).*?^[ \t]*\1", re.MULTILINE | re.DOTALL)
COMMENT = re.compile(r"<!--.*?-->", re.DOTALL)
INLINE_CODE = re.compile(r"(`+)(?:[^\n]|\n(?!\n))+?\1")
HEADING = re.compile(r"^#{1,6} +(.*?)[ #]*$", re.MULTILINE)
INLINE_LINK = re.compile(r"\[([^]]*)\]\([^)]*\)")
HTML_ANCHOR = re.compile(r'<\w+ [^>]*?\b(?:id|name)="([^"]+)"')

# In each, the one group is the target.
TARGETS = (
    re.compile(r"\]\(\s*(<[^>]*>|[^)\s]+)"),  # [text](target) and ![text](target)
    re.compile(r"^ {0,3}\[[^]^]+\]: +(<[^>]*>|\S+)", re.MULTILINE),  # [label]: target
    re.compile(r'<\w+ [^>]*?\b(?:href|src)="([^"]+)"'),
)


def without(pattern: re.Pattern[str], text: str) -> str:
    """Keeps the line ends of what it removes, so that line numbers stay right."""
    return pattern.sub(lambda match: "\n" * match[0].count("\n"), text)


def prose_of(page: Path) -> str:
    return without(COMMENT, without(FENCED_CODE, page.read_text(encoding="utf-8")))


@cache
def anchors_of(page: Path) -> set[str]:
    """As GitHub makes them: the second heading "Limits" is `limits-1`."""
    prose = prose_of(page)
    anchors = set(HTML_ANCHOR.findall(prose))
    seen: Counter[str] = Counter()
    for heading in HEADING.findall(prose):
        words = INLINE_LINK.sub(r"\1", heading).lower()
        anchor = re.sub(r"[^\w -]", "", words).replace(" ", "-")
        anchors.add(f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor)
        seen[anchor] += 1
    return anchors


def links_of(page: Path) -> Iterator[tuple[int, str]]:
    """Each target, after the number of its line."""
    prose = without(INLINE_CODE, prose_of(page))
    for pattern in TARGETS:
        for match in pattern.finditer(prose):
            yield prose.count("\n", 0, match.start(1)) + 1, match[1].strip("<>")


def fault_of(page: Path, link: str) -> str | None:
    url = urlsplit(link)
    if url.scheme or url.netloc:
        return None
    if url.path.startswith("/"):
        return "the path is not relative"
    target = page.parent / unquote(url.path) if url.path else page
    if not target.exists():
        return "there is no such file"
    if url.fragment and target.suffix == ".md" and unquote(url.fragment) not in anchors_of(target):
        return "there is no such heading"
    return None


def main() -> int:
    faults = [
        f"{page}:{line}: {link}: {fault}"
        for page in map(Path, sys.argv[1:])
        for line, link in sorted(links_of(page))
        if (fault := fault_of(page, link))
    ]
    for message in faults:
        print(message, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
