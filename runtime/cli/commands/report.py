"""report."""

from argparse import Namespace

from runtime.cli.commands import Result
from runtime.runlog.report.page import write_report


def report(args: Namespace) -> Result:
    target = args.out or (args.runs[0] / "report.html" if len(args.runs) == 1 else args.data_dir / "comparison.html")
    target = target / "report.html" if target.is_dir() else target
    write_report(args.runs, target)
    return Result({"report": str(target)}, f"Wrote {target}")
