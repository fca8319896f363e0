"""Rows and cells that several tables of docs/performance.md share."""

from harness import duration, figure, verdict

NOT_MEASURED = "not measured"


def speedup(work, slow, fast, target, valid=True):
    found = f"{figure(slow / fast)}× as fast: {duration(fast)} against {duration(slow)}"
    return [work, found, f"at least {target}×", verdict(valid and slow / fast >= target)]


def outcome(fit):
    text = f"{fit['method']}, " + ("converged" if fit["converged"] else "**not converged**")
    count = len(fit["warnings"])
    return text + (f", {count} warning{'s' * (count > 1)}" if count else "")
