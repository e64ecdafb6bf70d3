"""Build the manual, the docstrings and a gallery of the examples into a site, without a network."""

import argparse
import inspect
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import xarray as xr
from sphinx.cmd.build import build_main

import xband

ROOT = Path(__file__).parents[1]
METHODS = [name for name in vars(xr.DataArray.bandenergy) if not name.startswith("_")]
NAMES = METHODS + [name for name in xband.__all__ if name not in METHODS]
CONFIGURATION = rf"""
project, release, html_theme, html_title = "xband", "{xband.__version__}", "furo", "xband"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
extensions += ["sphinx_copybutton"]
html_static_path, html_css_files = ["wide.css"], ["wide.css"]
myst_heading_anchors, default_role, autodoc_typehints = 3, "py:obj", "none"
numpydoc_show_class_members = html_show_copyright = html_copy_source = False

def keep_bars(app, what, name, item, options, lines):  # They are moduli, and no substitutions.
    lines[:] = [line if ">>>" in line else line.replace("|", r"\|") for line in lines]

def setup(app):
    app.connect("autodoc-process-docstring", keep_bars)
"""
# The theme would cut off a line of 100 characters, and hide the end of a longer one.
STYLE = """
@media (min-width: 77em) and (max-width: 82em), (min-width: 92em) { .content { width: 54em } }
.highlight pre { white-space: pre-wrap }
"""
# Code, headings and links are matched only so that the names within them are passed over.
MENTION = re.compile(rf"^```.*?^```|^#[^\n]*|\[[^]]*]|`({'|'.join(NAMES)})`", re.S | re.M)


def contents(pages: list[str], caption: str = "") -> str:
    title = caption and f":caption: {caption}"
    return "\n".join(["\n```{toctree}", ":hidden:", title, "", *pages, "```\n"])


def manual(source: Path) -> None:
    """The Markdown pages, in the groups and the order in which the README lists them."""
    shutil.copytree(ROOT / "docs", source / "docs", ignore=shutil.ignore_patterns("*.py"))
    for name in ("CHANGELOG.md", "CONTRIBUTING.md"):
        shutil.copy(ROOT / name, source)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for caption, links in re.findall(r"^- \*\*(\w+):\*\*(.*\n(?:  .*\n)*)", readme, re.M):
        more = ["gallery/index"] if caption == "Guides" else []
        readme += contents(re.findall(r"\]\((.*?)\.md\)", links) + more, caption)
    (source / "index.md").write_text(readme, encoding="utf-8")
    for page in source.rglob("*.md"):
        text = page.read_text(encoding="utf-8").replace("README.md", "index.md")
        page.write_text(text, encoding="utf-8")


def linked(page: Path) -> set[str]:
    """Link the public names that a page mentions to their reference pages, and give those names."""

    def link(found: re.Match[str]) -> str:
        return f"[{found[0]}](../reference/{found[1]}.rst)" if found[1] else found[0]

    text = page.read_text(encoding="utf-8")
    page.write_text(MENTION.sub(link, text), encoding="utf-8")
    return set(MENTION.findall(text))


def reference(source: Path) -> None:
    """A page for each public name, with links to and from the pages that mention it."""
    mentions = {page.stem: linked(page) for page in sorted((source / "docs").glob("*.md"))}
    (source / "reference").mkdir()
    for name in NAMES:
        item = getattr(xband, name)
        kind = "class" if inspect.isclass(item) else "function" if callable(item) else "module"
        text = f"{name}\n{'=' * len(name)}\n\n"
        if name in METHODS:
            text += f"As a method, this is ``da.bandenergy.{name}(...)``.\n\n"
        text += f".. auto{kind}:: xband.{name}\n"
        text += "" if kind == "function" else "   :members:\n"
        text += "   :special-members: __call__\n" if name == "Prolate" else ""
        pages = [f":doc:`/docs/{page}`" for page, names in mentions.items() if name in names]
        text += f"\n.. rubric:: In the manual\n\n{' · '.join(pages)}\n"
        (source / "reference" / f"{name}.rst").write_text(text, encoding="utf-8")
    with (source / "docs" / "api.md").open("a", encoding="utf-8") as overview:
        overview.write(contents([f"../reference/{name}" for name in NAMES]))


def gallery(source: Path) -> None:
    """Run each example that the overview lists, and show its picture, its output and its code."""
    overview = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    usage = "The data here are simulated. In a clone, each script can be run on your own file too."
    index = f"# Gallery\n\n{usage}\n"
    examples = dict(re.findall(r"^\| `(\w+)\.py` \| (.*) \|$", overview, re.M))
    for name, summary in examples.items():
        (folder := source / "gallery" / name).mkdir(parents=True)
        script = ROOT / "examples" / f"{name}.py"
        environment = {"MPLBACKEND": "Agg", "PYTHONUTF8": "1"}
        printed = subprocess.check_output(
            [sys.executable, script], cwd=folder, env=os.environ | environment, encoding="utf-8"
        )
        picture = f"![{summary}]({next(folder.rglob('*.png')).relative_to(folder.parent)})"
        index += f"\n## [{name}.py]({name}.md)\n\nThis shows {summary}.\n\n{picture}\n"
        folder.with_suffix(".md").write_text(
            f"# {name}.py\n\nThis shows {summary}. {usage}\n\n{picture}\n\n"
            f"```text\n{printed}```\n\n```python\n{script.read_text(encoding='utf-8')}```\n",
            encoding="utf-8",
        )
    (source / "gallery" / "index.md").write_text(index + contents([*examples]), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "build" / "site", help="where to")
    output = parser.parse_args().output
    with tempfile.TemporaryDirectory() as folder:
        for stage in (manual, reference, gallery):
            stage(Path(folder))
        Path(folder, "conf.py").write_text(CONFIGURATION)
        Path(folder, "wide.css").write_text(STYLE)
        if build_main(["-q", "-E", "-W", "--keep-going", folder, str(output)]):
            sys.exit("The site was built with warnings, which are listed above.")
    print(f"Open {output / 'index.html'}")


if __name__ == "__main__":
    main()
