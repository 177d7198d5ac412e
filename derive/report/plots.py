"""A sweep as a figure that is fit for a paper."""

from __future__ import annotations

import io
import logging
import math
import os
import re
import textwrap
from pathlib import Path
from typing import Any

from derive.printing.latex import Latex
from derive.printing.terminal import plain
from derive.report.output import check_target, write_whole
from derive.studies.sweeps import Sweep
from derive.syntax.arguments import checked
from derive.syntax.values import parse
from numeric.runtime.errors import BadInput

SUFFIXES = (".png", ".svg", ".pdf")
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe and Ito's
_DASHES = ("-", "--", "-.", ":")
_RUNS = {"fmt": "o", "ms": 3.5, "mfc": "white", "capsize": 2, "lw": 0.8}
_STYLE = {
    "mathtext.fontset": "cm",
    "font.family": "serif",
    "font.size": 10,
    "pdf.fonttype": 42,
    "svg.hashsalt": "derive",
}


def require_matplotlib() -> Any:
    try:
        import matplotlib
    except ImportError:
        raise BadInput("a plot needs matplotlib: install queuederive with its extra [plot]") from None
    return matplotlib


def _label(quantity: str) -> str:
    return "$" + Latex().quantity(parse(quantity)).replace(r"\le ", r"\leq ").replace("operatorname", "mathrm") + "$"


def _title(sweep: Sweep, width: int) -> str:
    """The model, and the values that stay fixed."""
    name, *values = (x.replace("$", "") for x in re.split(r" (?=\w+=)", sweep.model))
    lines = [name.replace("^X", "$^X$")]
    for key, _, value in (text.partition("=") for text in values):
        is_option = value.replace("-", "").isalpha() and len(value) > 3
        shown = f"{key if is_option else _label(key)} = {textwrap.shorten(value, 40)}"
        lines[-1] += ","
        lines[-1:] = [f"{lines[-1]} {shown}"] if len(plain(lines[-1] + shown)) < width else [lines[-1], shown]
    return "\n".join(lines)


def _is_wide(quantity: str, values: list[float]) -> bool:
    finite = [y for y in values if math.isfinite(y)]
    positive = [y for y in finite if y > 0]
    return bool(positive) and min(finite) >= 0 and (quantity == "loss" or max(positive) > 1000 * min(positive))


def _curves(axes: Any, sweep: Sweep, k: int, log: bool) -> None:
    """Quantity k: a curve for each value of the second parameter, with its simulated points."""
    xs, ys = sweep[sweep.parameters[0]], sweep[sweep.quantities[k]]
    curves = list(dict.fromkeys(row.at[1:] for row in sweep.rows))
    for n, curve in enumerate(curves):
        places = sorted((i for i, row in enumerate(sweep.rows) if row.at[1:] == curve), key=xs.__getitem__)
        many = len(curves) > len(_COLOURS)
        colour = require_matplotlib().colormaps["viridis"](n / len(curves)) if many else _COLOURS[n]
        named = bool(curve) and n % math.ceil(len(curves) / 10) == 0
        label = f"{_label(sweep.parameters[1])} = {float(curve[0]):g}" if named else None
        marker = "." if len(places) < 16 and not any(row.simulated for row in sweep.rows) else None
        axes.plot(*([v[i] for i in places] for v in (xs, ys)), _DASHES[n % 4], color=colour, label=label, marker=marker)
        runs = [(xs[i], e) for i in places for e in sweep.rows[i].simulated[k : k + 1]]
        # An interval that reaches 0 has no end on a logarithmic scale.
        if runs := [(x, e) for x, e in runs if math.isfinite(e.high - e.low) and (e.low > 0 or not log)]:
            x, y, *errors = zip(
                *((x, e.estimate, e.estimate - e.low, e.high - e.estimate) for x, e in runs), strict=True
            )
            axes.errorbar(x, y, errors, color=colour, label=None if n else "simulated, 99%", **_RUNS)


def _panel(axes: Any, sweep: Sweep, k: int, log: bool | None) -> None:
    from matplotlib.ticker import MaxNLocator

    quantity = sweep.quantities[k]
    log = _is_wide(quantity, sweep[quantity]) if log is None else log
    _curves(axes, sweep, k, log)
    axes.set(xlabel=_label(sweep.parameters[0]), ylabel=_label(quantity), yscale="log" if log else "linear")
    if sweep.logarithmic[0]:
        axes.set_xscale("log")
    elif all(x.is_integer() for x in sweep[sweep.parameters[0]]):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25, lw=0.5)
    if k == 0 and axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize=9)


@checked
def plot(sweep: Sweep, path: str | os.PathLike[str] | None = None, log: bool | None = None) -> Any:
    """A matplotlib figure with a panel for each quantity and a curve for each value of a second parameter.

    Losses, and values that span three decades, get a logarithmic scale, unless `log` says otherwise.
    """
    matplotlib = require_matplotlib()
    from matplotlib.figure import Figure

    if path is not None:
        check_target(Path(path), SUFFIXES)
    count = len(sweep.quantities)
    columns = 2 if count == 4 else min(count, 3)
    lines = math.ceil(count / columns)
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(3.4 * columns + 0.9, 3.0 * lines), layout="constrained")
        figure.suptitle(_title(sweep, 55 * columns), fontsize=10)
        for k in range(count):
            _panel(figure.add_subplot(lines, columns, k + 1), sweep, k, log)
        if path is not None:
            logging.getLogger("fontTools.ttLib.tables._h_e_a_d").setLevel(logging.ERROR)  # it finds TeX's fonts too old
            image = io.BytesIO()
            figure.savefig(image, format=Path(path).suffix[1:].lower(), dpi=200)
            write_whole(Path(path), image.getvalue())
    return figure
