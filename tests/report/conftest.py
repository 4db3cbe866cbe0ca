import re
from html import unescape
from html.parser import HTMLParser

import pytest

import nodewave as nw
from nodewave.report import section, write_report


class Page(HTMLParser):
    """A written report, as a reader sees it."""

    def __init__(self, path):
        super().__init__()
        self.html = path.read_text(encoding="utf-8")
        self.tags = []
        self.feed(self.html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def text(self, anchor):
        return unescape(re.sub("<[^>]+>", " ", re.sub("</?(time|kbd)>", "", self._section(anchor))))

    @property
    def anchors(self):
        return [attrs["id"] for tag, attrs in self.tags if tag == "section"]

    @property
    def lede(self):
        return unescape(re.sub("<[^>]+>", "", re.search('class="lede">(.*)', self.html)[1]))

    def commands(self, anchor):
        return [unescape(line) for line in re.findall("<code>(.*?)</code>", self._section(anchor))]

    def _section(self, anchor):
        return re.search(f'<section id="{anchor}">(.*?)</section>', self.html, re.DOTALL)[1]


@pytest.fixture(scope="session")
def read_page():
    return Page


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Write the page for a graph and a table. Drawing takes most of the time, so it is optional."""

    def no_picture(self, title, caption, paint, **options):
        self.pictures.append(section.Picture(title, caption, "data:,"))

    def write(graph, signals, *, paint=False, render=False, bounds="auto", **about):
        with monkeypatch.context() as patch:
            if not (paint or render):
                patch.setattr(section.Section, "draw", no_picture)
            if not render:
                patch.setattr(section, "_as_png", lambda figure: b"")
            write_report(
                nw.Dataset(graph, signals, **about),
                tmp_path / "r.html",
                source=["d.csv"],
                bounds=bounds,
            )
        return Page(tmp_path / "r.html")

    return write
