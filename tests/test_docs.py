"""Every example of the manual runs, from an empty folder. So do those of each release."""

import pkgutil
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from support import shared

from nodewave.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
RELEASED = sorted((ROOT / "tests" / "compat").glob("released*/manual/*.txt"))
FENCED = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# Many pages begin with the same calls on the same data. Each such call is computed once.
COSTLY = [
    "nodewave.compare",
    "nodewave.detect",
    "nodewave.files.joining.assembly._bundled",
    "nodewave.recovery.methods.gaussian.fit_model",
]


@pytest.fixture(scope="module")
def shared_results():
    return {name: shared(pkgutil.resolve_name(name)) for name in COSTLY}


def examples(page):
    """Python blocks, and the `nodewave` lines of shell blocks, in the order of the page."""
    for language, text in FENCED.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            yield text
        else:
            lines = text.replace("\\\n", " ").splitlines()
            yield from (
                shlex.split(line, comments=True) for line in lines if line.startswith("nodewave ")
            )


def distinct_pages():
    """A released page runs only if no page before it holds the very same run of examples."""
    seen = {}
    for page in PAGES + RELEASED:
        text = repr(list(examples(page)))[1:-1]
        if text and not any(text in earlier for earlier in seen.values()):
            seen[page] = text
    return list(seen)


def title(page):
    return f"{page.parent.parent.name}/{page.name}" if page in RELEASED else page.name


@pytest.mark.parametrize("page", distinct_pages(), ids=title)
def test_examples_run(page, tmp_path, monkeypatch, shared_results):
    monkeypatch.chdir(tmp_path)
    for name, function in shared_results.items():
        monkeypatch.setattr(name, function)
    namespace = {"__name__": "__main__"}
    for example in examples(page):
        if isinstance(example, str):
            exec(compile(example, page.name, "exec"), namespace)
        else:
            with pytest.raises(SystemExit) as stop:
                main(example[1:])
            assert not stop.value.code, shlex.join(example)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    prose = FENCED.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
