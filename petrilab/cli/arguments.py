"""The commands' arguments."""

import argparse

from petrilab import __version__

HORIZON = 1000


def parser() -> argparse.ArgumentParser:
    """Every command, with the module of this package whose function of that name runs it."""
    whole = argparse.ArgumentParser(
        "petrilab", description="Petri nets for power-system protection.", allow_abbrev=False
    )
    whole.add_argument("--version", action="version", version=f"petrilab {__version__}")
    commands = whole.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, summary: str) -> argparse.ArgumentParser:
        each = commands.add_parser(
            name, help=summary, description=f"{summary.capitalize()}.", allow_abbrev=False
        )
        each.set_defaults(module=module, json=False)
        if module != "workbench":
            each.add_argument("--json", action="store_true", help="print JSON")
        if module in ("nets", "converting"):
            title = "FILE" if module == "nets" else "IN"
            each.add_argument("file", metavar=title, help="PNML, or a net of PIPE, GreatSPN, TINA or LoLA")
            each.add_argument(
                "--set", action="append", default=[], metavar="NAME=VALUE", help="bind a parameter"
            )
            each.add_argument("--net", metavar="NAME", help="the net to open, in a file that holds several")
        if module in ("nets", "converting", "schemes"):
            each.add_argument("--encoding", help="the file's code page, if it is neither Unicode nor Western")
        return each

    lab = command("lab", "workbench", "open the notebooks in a browser")
    lab.add_argument(
        "folder", nargs="?", metavar="DIR", help="where to keep them (default: petrilab-notebooks)"
    )
    lab.add_argument("--port", type=int, help="the port to try first")
    lab.add_argument("--no-browser", action="store_true", help="print the address instead of opening it")
    lab.add_argument("--copy-only", action="store_true", help="copy the notebooks and stop")
    analyze = command("analyze", "nets", "explore a net and give its verdicts")
    analyze.add_argument(
        "--symbolic", action="store_true", help="use decision diagrams, for a net too large to enumerate"
    )
    analyze.add_argument("--max-memory", type=float, metavar="BYTES", help="the limit for --symbolic")
    solve = command("solve", "nets", "find the steady state of a stochastic net")
    for each in analyze, solve:
        each.add_argument("--max-states", type=float, metavar="N", help="stop past this many states")
    simulate = command("simulate", "nets", "simulate a net with any delays")
    simulate.add_argument(
        "--horizon", type=float, default=HORIZON, metavar="T", help="the length of a run (default: 1000)"
    )
    simulate.add_argument(
        "--runs", type=int, default=100, metavar="N", help="independent runs (default: 100)"
    )
    simulate.add_argument("--seed", type=int, metavar="N", help="makes the result repeatable")
    simulate.add_argument(
        "--warmup", type=float, default=0, metavar="T", help="time to leave out at the start"
    )
    simulate.add_argument(
        "--precision", type=float, metavar="SHARE", help="add runs until each --measure is this precise"
    )
    simulate.add_argument(
        "--confidence", type=float, default=0.95, metavar="P", help="of the intervals (default: 0.95)"
    )
    simulate.add_argument("--workers", type=int, metavar="N", help="threads (default: one for each core)")
    simulate.add_argument(
        "--rare", action="store_true", help="estimate rare events in the long run, for exponential failures"
    )
    for each in solve, simulate:
        each.add_argument(
            "--measure", action="append", default=[], metavar="[NAME=]EXPR", help="also report a mean"
        )
    convert = command("convert", "converting", "save a net in another format, and say what that loses")
    convert.add_argument("output", metavar="OUT", help="ends in .pnml, .pnpro (GreatSPN) or .net (TINA)")
    study = command("study", "schemes", "study a protection scheme")
    study.add_argument("file", metavar="FILE", help="a scheme: TOML, a workbook, or a folder of CSV tables")
    study.add_argument("--decimal", metavar="MARK", help="the decimal mark of tables that do not show it")
    study.add_argument("--compare", nargs="+", metavar="FILE", help="variants to set beside it")
    study.add_argument("--report", metavar="FILE", help="write the HTML report")
    study.add_argument("--csv", metavar="DIR", help="write each table as CSV")
    study.add_argument("--cap", metavar="TIME", help="the longest test interval allowed, such as '6 yr'")
    grade = command("grade", "schemes", "find the time multipliers of a scheme's overcurrent relays")
    grade.add_argument("file", metavar="FILE", help="a scheme: TOML, a workbook, or a folder of CSV tables")
    grade.add_argument("-o", "--output", metavar="FILE", help="the new scheme (default: NAME.graded.toml)")
    grade.add_argument(
        "--bounds",
        nargs=2,
        type=float,
        default=(0.05, 1.2),
        metavar=("LOW", "HIGH"),
        help="the range of a multiplier (default: 0.05 1.2)",
    )
    grade.add_argument(
        "--step", type=float, help="the step of a multiplier, where a relay has none of its own"
    )
    grade.add_argument("--fixed", nargs="+", default=(), metavar="RELAY", help="relays to leave as they are")
    grade.add_argument("--decimal", metavar="MARK", help="the decimal mark of tables that do not show it")
    reproduce = command("reproduce", "papers", "compute every claim of the papers")
    reproduce.add_argument("--paper", metavar="NAME", help="one paper only, such as jenkins_khincha")
    return whole
