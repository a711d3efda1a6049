"""Check a built manual: its own links lead somewhere, and it loads nothing from the network."""

import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.ids, self.links = {""}, []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.ids.add(attributes.get("id"))
        if target := attributes.get("href") or attributes.get("src"):
            self.links.append((tag, target))


def faults(folder):
    pages = {path: Page(path) for path in folder.rglob("*.html") if "_static" not in path.parts}
    if not pages:
        yield f"{folder} has no pages"
    for path, page in pages.items():
        for tag, link in page.links:
            url = urlsplit(link)
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            if url.scheme or url.netloc:
                if url.netloc and tag != "a":
                    yield f"{path} loads {link}"
            elif not target.exists() or (target in pages and url.fragment not in pages[target].ids):
                yield f"{path} has a broken link to {link}"


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(sys.argv[1]).resolve())) or None)
