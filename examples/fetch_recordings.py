"""Download the public recordings that the manual, the tests and the benchmarks use (11 MB)."""

import argparse
import csv
from pathlib import Path

import common

SOURCES = Path(__file__).with_name("recordings.tsv")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to put them")
    parser.add_argument("--sources", type=Path, default=SOURCES, help="a table of files and hashes")
    parser.add_argument("--host", default="https://raw.githubusercontent.com", help="or a mirror")
    given, pooch = parser.parse_args(), common.require("pooch", "mne")
    with given.sources.open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    for row in rows:
        url = "/".join([given.host, row["github repository"], row["commit"], row["path"]])
        pooch.retrieve(url, f"sha256:{row['sha256']}", row["file"], given.folder)
    print(f"{len(rows)} files match their hashes. Set XBAND_TEST_DATA={given.folder.resolve()}")


if __name__ == "__main__":
    common.run(main)
