"""The built site, as its readers meet it."""

import functools
import html.parser
import http.server
import os
import re
import subprocess
import sys
import threading
from pathlib import Path
from urllib.parse import unquote, urljoin, urlsplit

import pytest
from playwright.sync_api import expect

from tests.browsers import LAPTOP, PHONE, chromium, watched_tab

ROOT = Path(__file__).parents[1]


class Links(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.targets, self.anchors = set(), {""}
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.targets |= {value for name, value in attributes if name in ("href", "src")}
        self.anchors |= {value for name, value in attributes if name == "id"}


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", folder]
    environment = os.environ | {"NO_MKDOCS_2_WARNING": "1"}
    build = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert build.returncode == 0, build.stderr
    return folder


@pytest.fixture(scope="module")
def visit(site):
    """Opens a tab on the site. The search needs a server."""
    handler = functools.partial(QuietHandler, directory=site)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, chromium() as browser:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/"
        yield lambda device, **more: watched_tab(browser, device | more | {"base_url": address}, address)
        server.shutdown()


def test_no_link_is_dead(site):
    pages = {f"/{path.relative_to(site).as_posix()}": Links(path) for path in site.rglob("*.html")}
    assert len(pages) > 30
    dead = []
    for name, page in pages.items():
        for link in (urlsplit(urljoin(name, target)) for target in page.targets):
            path = unquote(link.path) + "index.html" * link.path.endswith("/")
            is_there = (
                unquote(link.fragment) in pages[path].anchors
                if path in pages
                else (site / path[1:]).is_file()
            )
            if not (link.scheme or is_there):
                dead.append((name, link.geturl()))
    assert dead == []


def test_the_first_page_leads_to_the_installation_and_to_rendered_notebooks(visit):
    with visit(PHONE) as page:
        page.goto("/")
        expect(page.locator("article")).to_contain_text("pip install")
        page.locator("article").get_by_role("link", name="A first run").click()
        expect(page.locator("article img").first).not_to_have_js_property("naturalWidth", 0)
        expect(page.locator("article .output table").first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


def test_a_search_finds_a_function_first_and_its_example_is_copied_as_code(visit):
    with visit(LAPTOP, permissions=["clipboard-read", "clipboard-write"]) as page:
        page.goto("/")
        for name in "minimize", "problem", "indicators.hypervolume":
            page.get_by_role("textbox", name="Search").clear()
            page.keyboard.type(name.split(".")[-1])
            first = page.locator(".md-search-result__item").first.locator('a[href*="#"]').first
            expect(first).to_have_attribute("href", re.compile(rf"#rveaca_jax\.{name}$"))
        first.click()
        example = page.locator('[id="rveaca_jax.indicators.hypervolume"] ~ div pre:has([data-copy])')
        example.get_by_title("Copy to clipboard").click()
        *steps, last = page.evaluate("navigator.clipboard.readText()").splitlines()
        exec("\n".join(steps), scope := {})
        assert eval(last, scope) == 6
