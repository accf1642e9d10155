"""The measurements as Markdown tables, and as a chart."""

from collections.abc import Callable, Iterator, Sequence
from statistics import median

from benchmarks.rig import Sample
from benchmarks.throughput import Samples

RATES_HEADING = "| Run | Events | Per CPU-second | Per wall-second | Peak MiB by run |\n|---|--:|--:|--:|--:|"
_CHARTED = {
    "packed": "tapewatch, packed frames",
    "bare loop": "Bare loop (parses only)",
    "JSON": "tapewatch, JSON",
    "Bytewax": "Bytewax",
    "Quix Streams": "Quix Streams",
    "Faust agent": "Faust agent with a Table",
}


def spread(values: Sequence[float], digits: int = 0) -> str:
    """The median, then the lowest and the highest."""
    low, middle, high = (f"{round(pick(values), digits):,.{max(digits, 0)}f}" for pick in (min, median, max))
    return f"{middle} ({low} to {high})" if len(values) > 1 else middle


def rate(samples: Sequence[Sample], clock: str = "cpu_s") -> float:
    return float(median(sample.count / getattr(sample, clock) for sample in samples))


def rate_rows(samples: Samples) -> Iterator[str]:
    for name, runs in samples.items():
        by_cpu, by_wall = (spread([run.count / seconds(run) for run in runs], -2) for seconds in _CLOCKS)
        peaks = " / ".join(f"{run.peak_mb:,.0f}" for run in runs)
        yield f"| {name} | {runs[0].count:,} | {by_cpu} | {by_wall} | {peaks} |"


_CLOCKS: tuple[Callable[[Sample], float], ...] = (lambda run: run.cpu_s, lambda run: run.wall_s)
_RATIOS = [
    ("JSON", "bare loop"),
    ("JSON", "Bytewax"),
    ("JSON", "Quix Streams"),
    ("packed", "bare loop"),
    ("OPRA capture", "bare loop"),
    ("orders", "bare loop"),
    ("1,500,000 series", "20,000 series"),
]


def comparisons(samples: Samples) -> Iterator[str]:
    """Ratios vary less from run to run than rates do."""
    for ours, theirs in _RATIOS:
        if ours in samples and theirs in samples:
            cpu, wall = (
                rate(samples[ours], clock) / rate(samples[theirs], clock) for clock in ("cpu_s", "wall_s")
            )
            yield f"Rate of {ours} over {theirs}: {cpu:.2f} by CPU time, {wall:.2f} by wall time"
    if "150 million" in samples:
        once, tenfold = samples["15 million"], samples["150 million"]
        times = 10 * rate(once, "wall_s") / rate(tenfold, "wall_s")
        grown = tenfold[-1].peak_mb / once[-1].peak_mb
        yield f"Ten times the input: {times:.1f} times as long, {grown:.2f} times the memory"


def chart(samples: Samples) -> str:
    """Horizontal bars on a linear scale, as SVG."""
    rates = sorted(((rate(samples[name]), label) for name, label in _CHARTED.items()), reverse=True)
    height = 44 + 32 * len(rates)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 {height}" font-family="sans-serif"'
        ' font-size="14" role="img">',
        f'<rect width="760" height="{height}" fill="#fff"/>',
        '<text x="12" y="24" font-weight="bold">Quotes per CPU-second, from Apache Kafka</text>',
    ]
    for place, (value, label) in enumerate(rates):
        top, width = 40 + 32 * place, max(1, 450 * value / rates[0][0])
        colour = "#1f6feb" if label.startswith("tapewatch") else "#8c959f"
        parts += [
            f'<text x="200" y="{top + 16}" text-anchor="end">{label}</text>',
            f'<rect x="210" y="{top}" width="{width:.1f}" height="22" fill="{colour}"/>',
            f'<text x="{216 + width:.0f}" y="{top + 16}">{round(value, -2):,.0f}</text>',
        ]
    return "\n".join([*parts, "</svg>\n"])
