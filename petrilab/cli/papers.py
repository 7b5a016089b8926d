"""The claims table, for the terminal and for the manual."""

import textwrap
from argparse import Namespace

from petrilab.cli.output import Answer
from petrilab.papers import catalogue
from petrilab.view.markup import figure


def reproduce(arguments: Namespace) -> Answer:
    """Every claim. The exit status is 1 if a computed value does not bear out its status."""
    table = catalogue.reproduce(arguments.paper)
    lines = []
    for paper, rows in table.groupby("paper", sort=False):
        lines += ["", str(paper), "=" * len(str(paper))]
        for row in rows.itertuples():
            lines.append(f"{row.status if row.confirmed else 'NOT CONFIRMED':<14} {row.item}")
            details = [
                f"published {figure(row.published) or 'nothing'}; "
                f"computed {figure(row.computed) or 'nothing'}"
            ]
            details += [] if row.status == "reproduced" else [row.reason]
            lines += [
                textwrap.fill(text, 100, initial_indent=" " * 15, subsequent_indent=" " * 15)
                for text in details
            ]
    counts = ", ".join(f"{count} {status}" for status, count in table["status"].value_counts().items())
    lines += ["", f"{len(table)} claims: {counts}."]
    return Answer(table.to_dict("records"), "\n".join(lines[1:]), int(not table["confirmed"].all()))
