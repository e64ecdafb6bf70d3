"""Run the manual's snippets on the real recordings, and put their results into the pages.

A `text` block that follows a snippet gets what the snippet prints. A picture that a snippet saves
is kept if its page shows it. XBAND_TEST_DATA names the folder of recordings.
"""

import argparse
import contextlib
import io
import os
import re
import runpy
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).parents[1]
SNIPPET = re.compile(r"^(```python\n(.*?)^```\n)(\n```text\n.*?^```\n)?", re.S | re.M)


def refresh(page: Path, output: Path, prelude: str) -> None:
    names: dict[str, object] = {}
    exec(prelude, names)

    def with_result(found: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(found[2], names)
        lines = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        return found[1] + (f"\n```text\n{lines}```\n" if found[3] else "")

    text = SNIPPET.sub(with_result, page.read_text(encoding="utf-8"))
    (output / page.name).write_text(text, encoding="utf-8")
    for picture in Path().glob("*.png"):
        if f"(figures/{picture})" in text:
            shutil.move(picture, output / "figures" / picture)
    plt.close("all")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "docs", help="where to write")
    output = parser.parse_args().output.resolve()
    (output / "figures").mkdir(parents=True, exist_ok=True)
    recordings = list(Path(os.environ["XBAND_TEST_DATA"]).resolve().iterdir())
    stand_ins = runpy.run_path(str(ROOT / "tests" / "stand_ins.py"))
    plt.switch_backend("Agg")
    style = {"figure.figsize": (7, 3.5), "figure.constrained_layout.use": True}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), plt.rc_context(style):
        stand_ins["write"](Path())
        for recording in recordings:
            shutil.copyfile(recording, recording.name)
        for page in sorted((ROOT / "docs").glob("*.md")):
            if re.search(r"```\n\n```text|savefig.*\]\(figures/", page.read_text("utf-8"), re.S):
                refresh(page, output, stand_ins["PRELUDE"])
                print(f"Refreshed {page.name}")


if __name__ == "__main__":
    main()
