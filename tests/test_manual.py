"""The manual names only what exists, and its Japanese pages give the same commands as the English ones."""

import re
from pathlib import Path

import pytest

from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def links(page):
    """The file and the anchor of each link that stays within the project."""
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def commands(name):
    return re.findall(r"^ {4,}((?:sudo|quakegate).*?)(?: --reason .*)?$", prose(ROOT / "docs" / name), re.M)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_anchor_resolves(page):
    for path, anchor in links(page):
        assert path.exists(), path
        assert not anchor or anchor in anchors(path), f"{path.name}#{anchor}"


def test_the_readme_leads_to_every_page_and_some_page_shows_every_picture():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}
    assert set(ROOT.glob("docs/images/*")) <= {path for page in PAGES for path, _ in links(page)}


def test_code_units_and_examples_name_only_pages_that_exist():
    packages = [path.parent for path in ROOT.glob("*/__init__.py")]
    files = [ROOT / "Makefile", *ROOT.glob("deploy/*.sh"), *ROOT.glob("deploy/*/*")]
    files += [path for package in packages for path in package.rglob("*.py")]
    named = {name for path in files for name in re.findall(r"docs/[\w-]+\.md", path.read_text("utf-8"))}
    assert named and named <= {str(Path("docs", page.name)) for page in PAGES}


def test_each_hazard_names_tests_that_exist():
    known = [path.name for path in ROOT.glob("tests/**/test_*.py")]
    known += [path.stem for path in ROOT.glob("bench/scenarios/*/*.toml")]
    table = prose(ROOT / "docs/safety.md").partition("| What remains |\n")[2].partition("\n\n")[0]
    rows = [line.split("|")[1:-1] for line in table.splitlines()[1:] if not line.startswith("| **")]
    assert len(rows) > 20
    for hazard, guard, tests, remains in rows:
        names = re.findall(r"`(.+?)`", tests)
        assert guard.strip() and names and remains.strip(), hazard
        assert [name for name in names if known.count(name) != 1] == [], hazard


@pytest.mark.parametrize(
    ("japanese", "english"),
    [("install-ja.md", ["install.md", "survey.md"]), ("maintain-ja.md", ["maintain.md"])],
)
def test_the_japanese_pages_give_the_english_pages_commands(japanese, english):
    ours, theirs = commands(japanese), [command for name in english for command in commands(name)]
    assert len(ours) > 5
    remaining = iter(theirs)
    assert all(command in remaining for command in ours), "each must come, and in the same order"
