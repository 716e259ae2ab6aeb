"""What the scripts that reproduce papers share: the command line, intervals and Markdown.

A script defines three functions and ends with `main(__file__, figures, check, page)`:

    figures(quick) -> dict   runs the experiments; its key "sizes" says in words how much was run
    check(figures)           asserts relations that hold at any size
    page(figures) -> str     the page in Markdown, from the figures alone
"""

import argparse
import pickle
import textwrap
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats


class Estimate(NamedTuple):
    """A mean and its 95% interval. `f"{estimate:.1f}"` reads "6.5 (6.1 to 6.9)"."""

    mean: float
    low: float
    high: float
    n: int

    def __format__(self, spec: str) -> str:
        mean, low, high = (
            format(number, spec or ".2f") for number in (self.mean, self.low, self.high)
        )
        return f"{mean} ({low} to {high})" if self.n > 1 else f"{mean} (no interval)"

    def percent(self, spec: str = ".1f") -> str:
        """For a sentence, of numbers that are in % already: "6.5% (6.1 to 6.9)"."""
        return format(self, spec).replace(" (", "% (", 1)

    def covers(self, value: float) -> bool:
        return self.low <= value <= self.high


def estimate(values: Iterable[float]) -> Estimate:
    """The mean with its 95% t interval, given one independent value per instance or replication.

    Where settings share a draw, average over the settings first and pass one value per draw.
    """
    sample = np.array(list(values), dtype=float)
    if sample.ndim != 1 or not sample.size or not np.isfinite(sample).all():
        raise ValueError(f"An estimate needs a flat list of finite numbers, not {sample}")
    mean = float(sample.mean())
    n = sample.size
    half = float(stats.t.ppf(0.975, n - 1) * stats.sem(sample)) if n > 1 else np.inf
    return Estimate(mean, mean - half, mean + half, n)


def table(header: Sequence[object], rows: Iterable[Sequence[object]], labels: int = 1) -> str:
    """The first `labels` columns are set left, the others right.

    Floats and estimates get two decimals.
    """

    def cell(value: object) -> str:
        return (
            f"{value:.2f}"
            if isinstance(value, float | Estimate)
            else str(value).replace("|", r"\|")
        )

    rule = ["---" if column < labels else "---:" for column in range(len(header))]
    lines = [
        [cell(value) for value, _ in zip(row, header, strict=True)] for row in (header, rule, *rows)
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def markdown(*blocks: str) -> str:
    """Join headings, tables, paragraphs and "- " items.

    Prose is refilled, so it may be indented in the script.
    """

    def filled(block: str) -> str:
        if block.startswith(("#", "|", "```")):
            return block
        indent = "  " if block.startswith("- ") else ""
        words = " ".join(block.split())
        return textwrap.fill(
            words, 120, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        )

    return "\n\n".join(filled(block.strip()) for block in blocks if block.strip())


def main(
    script: str,
    figures: Callable[[bool], dict],
    check: Callable[[dict], None],
    page: Callable[[dict], str],
    arguments: Sequence[str] | None = None,
) -> None:
    """A full run writes the page beside the script.

    A quick run prints it, and never writes that file.
    """
    source = Path(script).resolve()
    committed = source.with_suffix(".md")
    parser = argparse.ArgumentParser(prog=f"reports/{source.name}", description=main.__doc__)
    parser.add_argument("--quick", action="store_true", help="a few small instances, in seconds")
    parser.add_argument("--out", type=Path, metavar="FILE", help="write the page here")
    parser.add_argument(
        "--figures",
        type=Path,
        metavar="FILE",
        help="keep the figures in this pickle; if it exists, skip the run",
    )
    options = parser.parse_args(arguments)
    for file in (options.out, options.figures):
        if file and (file.is_dir() or not file.parent.is_dir()):
            parser.error(f"cannot write {file}: give a file in a folder that exists")
    if options.quick and options.out and options.out.resolve() == committed:
        parser.error(f"{committed.name} holds the full run: give a quick run another --out")

    command = f"python reports/{source.name}"
    if options.quick:
        command += " --quick"
    if options.figures and options.figures.exists():
        kept, found, seconds = pickle.loads(options.figures.read_bytes())
        if kept != command:
            parser.error(f"{options.figures} holds the figures of `{kept}`, not of `{command}`")
    else:
        started = time.monotonic()
        found = figures(options.quick)
        seconds = time.monotonic() - started
        if options.figures:
            options.figures.write_bytes(pickle.dumps((command, found, seconds)))
    check(found)

    took = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} minutes"
    closing = markdown(f"Written by `{command}` in {took}: {found['sizes']}.")
    if options.quick:
        closing += (
            "\n\nA quick run only tests the script: the sentences above were written for the full"
            " run."
        )
    text = f"{page(found).strip()}\n\n---\n\n{closing}\n"
    out = options.out or (None if options.quick else committed)
    if out:
        out.write_text(text, encoding="utf-8")
    print(f"Wrote {out}" if out else text)
