"""What MkDocs does for this site beyond its settings.

The pages are written to be read in the repository too, so they link to notebooks and other files outside
docs/. Whatever they link to becomes a part of the site.
"""

import base64
import doctest
import fnmatch
import html
import json
import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
IMPORTS = {"jax": "jax", "jnp": "jax.numpy as jnp", "np": "numpy as np", "rv": "rveaca_jax as rv"}

_sources: dict[str, str] = {}
"""The place in the repository of each page from outside docs/."""


def place_in_site(source):
    if source.startswith("docs/"):
        return source.removeprefix("docs/")
    if source.endswith(".ipynb"):
        return source.removesuffix(".ipynb") + ".md"
    # A browser shows text, whereas it would download a file of another kind.
    return f"project/{source}{'' if source.endswith('.md') else '.txt'}"


def target_of(link, page):
    """The place in the repository to which a link on a page of the site leads."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(_sources.get(page, f"docs/{page}")), link))


def on_files(files, config):
    def add(place, content):
        files.append(file := File.generated(config, place, content=content))
        return file

    pages = list(files.documentation_pages())
    for page in pages:
        for source in (target_of(link, page.src_uri) for link in LINK.findall(page.content_string)):
            if (place := place_in_site(source)) in files.src_uris or not (ROOT / source).is_file():
                continue
            _sources[place], content = source, (ROOT / source).read_bytes()
            file = add(place, notebook_page(content, place, add) if source.endswith(".ipynb") else content)
            pages += [file] * file.is_documentation_page()
    config.nav = whole_nav(config.nav, sorted(page.src_uri for page in pages))


def whole_nav(nav, pages):
    sections = {title: entries for item in nav[1:] for title, entries in item.items()}
    left = set(pages) - {"index.md", *(entry for entries in sections.values() for entry in entries)}

    def pages_of(entry):
        found = [page for page in fnmatch.filter(pages, entry) if page.count("/") == entry.count("/")]
        return [page for page in found if page in left or page == entry]

    filled = {title: [page for e in entries for page in pages_of(e)] for title, entries in sections.items()}
    return [nav[0], *({title: found} for title, found in filled.items() if found)]


def notebook_page(content, place, add):
    """A notebook's cells and stored outputs as Markdown. `add` takes its pictures and its own file."""
    name, blocks = posixpath.basename(place).removesuffix(".md"), []
    add(place.removesuffix(".md") + f"/{name}.ipynb", content)
    for cell in json.loads(content)["cells"]:
        text = "".join(cell["source"])
        is_code = cell["cell_type"] == "code"
        blocks.append(f"```python\n{text}\n```" if is_code else re.sub(r"\$([^$\n]+)\$", r"`\1`", text))
        for output in cell.get("outputs", ()):
            stored = output.get("data") or {"text/plain": output.get("text", "")}
            data = {kind: "".join(lines) for kind, lines in stored.items()}
            if "image/png" in data:
                add(f"{place.removesuffix('.md')}/{len(blocks)}.png", base64.b64decode(data["image/png"]))
                shown = f'<img src="{len(blocks)}.png" alt="The picture that this code draws">'
            else:
                shown = data.get("text/html") or f"<pre>{html.escape(data['text/plain'])}</pre>"
            blocks.append(f'<div class="output">{shown}</div>')
    return "\n\n".join([*blocks, f'<a href="{name}.ipynb" download>Download this notebook</a>'])


def on_page_markdown(markdown, page, files, **_):
    own = page.file.src_uri

    def moved(link):
        place = place_in_site(target_of(link[0], own))
        return posixpath.relpath(place, posixpath.dirname(own) or ".") if place in files.src_uris else link[0]

    return LINK.sub(moved, markdown)


def on_page_content(content, **_):
    """The copy button gives an example's code with its imports, and without prompts or output."""

    def with_code(block):
        text = html.unescape(re.sub(r"<[^>]+>", "", block[1]))
        code = "".join(example.source for example in doctest.DocTestParser().get_examples(text))
        imports = "".join(
            f"import {what}\n" for name, what in IMPORTS.items() if re.search(rf"\b{name}\.", code)
        )
        return f'<code data-copy="{html.escape(imports + code)}">{block[1]}</code>'

    return re.sub(r'<code>(<span class="gp">&gt;&gt;&gt;.*?)</code>', with_code, content, flags=re.DOTALL)


def on_post_build(config):
    """A search for a public name finds its entry first. The search ranks tags above titles and text."""
    path = Path(config.site_dir, "search", "search_index.json")
    index = json.loads(path.read_bytes())
    for entry in index["docs"]:
        if found := re.search(r"#rveaca_jax\.([a-z_.]+\.)?(\w+)$", entry["location"]):
            entry["tags"] = [found[2]]
            # rv.problem comes before rv.Problem, and both before a name in another namespace. A query also
            # matches the names that begin with it, which are rarer and would win: so longer ones weigh less.
            entry["boost"] = (1 if found[1] else 3 if found[2].islower() else 2) * (4 / len(found[2])) ** 3
    path.write_text(json.dumps(index), "utf-8")
