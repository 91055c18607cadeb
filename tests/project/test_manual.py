"""The bench guide's commands run in test_bench.py, and the install page's in `./run check`."""

import os
import re
import subprocess
import sys
from decimal import Decimal

import pytest
from harness import BUILD, ROOT, manual_samples

from gnuradio import snc

PAGES = ["README.md", *(f"docs/{path.name}" for path in sorted(ROOT.glob("docs/*.md")))]
WITH_SAMPLES = [page for page in PAGES if manual_samples(page) and page != "docs/bench.md"]
assert WITH_SAMPLES


@pytest.mark.parametrize("page", WITH_SAMPLES)
def test_a_pages_samples_run_in_order(page, monkeypatch):
    monkeypatch.setenv("PATH", f"{BUILD / 'bin'}:{os.environ['PATH']}")
    for language, code in manual_samples(page):
        subprocess.run(
            [sys.executable, "-c", code] if language == "python" else ["sh", "-ec", code],
            check=True,
        )


NUMBER = r"\d+(?:\.\d+)?(?:e-\d+)?"


def test_the_demo_prints_what_the_readme_shows():
    """The demo is seeded. Only its speeds, and a rounded last digit, depend on the host."""
    shown = re.search(r"\$ \./run demo\n(.*?)\n\$", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    printed = subprocess.check_output([ROOT / "run", "demo"], text=True)
    printed = printed[printed.index(shown.partition("\n")[0]) :]
    shown, printed = (re.sub(f"{NUMBER} M/s", "M/s", text) for text in (shown, printed))
    assert re.sub(NUMBER, "#", printed).split() == re.sub(NUMBER, "#", shown).split()
    for wanted, found in zip(re.findall(NUMBER, shown), re.findall(NUMBER, printed), strict=True):
        last_digit = Decimal(10) ** Decimal(wanted).as_tuple().exponent if "." in wanted else 0
        assert abs(Decimal(found) - Decimal(wanted)) <= last_digit


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_links_lead_somewhere_and_every_public_name_is_described():
    texts = {page: (ROOT / page).read_text() for page in PAGES}
    for page, text in texts.items():
        for target, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
            path = (ROOT / page).parent / target if target else ROOT / page
            assert path.exists(), f"{page} links to {target}"
            assert not heading or heading in anchors(path), f"{page} links to {target}#{heading}"
    assert [page for page in PAGES[1:] if f"]({page})" not in texts["README.md"]] == []
    assert [name for name in snc.__all__ if f"`{name}" not in "".join(texts.values())] == []
