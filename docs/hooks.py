"""For MkDocs: takes in the pages that live outside docs/,
and mends the links that cross its edge.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
# Each page's place in the manual, by its place in the repository.
PLACES = {f"docs/{path.name}": path.name for path in ROOT.glob("docs/*.*") if path.suffix != ".py"}
GUESTS = {f"reports/{path.name}": f"papers/{path.name}" for path in ROOT.glob("reports/*.md")}
GUESTS["CONTRIBUTING.md"] = "contributing.md"


def on_files(files, config):
    for source, place in GUESTS.items():
        files.append(File.generated(config, place, abs_src_path=str(ROOT / source)))
    return files


def on_page_markdown(markdown, page, **_):
    here = page.file.src_uri
    places = PLACES | GUESTS
    source = next(source for source, place in places.items() if place == here)

    def mended(link):
        """One to source code keeps its words alone."""
        target = places.get(posixpath.normpath(posixpath.join(posixpath.dirname(source), link[2])))
        return (
            f"[{link[1]}]({posixpath.relpath(target, posixpath.dirname(here) or '.')}{link[3]})"
            if target
            else link[1]
        )

    return re.sub(r"\[([^\]]*)\]\((?!https:)([^)#]+)([^)]*)\)", mended, markdown)
