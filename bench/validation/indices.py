"""The figures in docs/validation.md: the indices beside a reference, JMA's values and Nakamura (2007)."""

import csv
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.markdown import table
from bench.validation.reference import Reference, read_references
from dsp.scales import reported_intensity
from dsp.spectra import SVA_PERIODS_S
from dsp.summary import Summary, summarise

THRESHOLDS = {"ri": 2.0, "pga_5hz": 40.0, "si": 6.0}
LOGARITHMIC = ("ri", "jma_intensity")
# The paper's Table 1: each index's correlation with JMA intensity, and the standard error of that fit.
PAPER_TABLE_1 = {
    "ri": ("RI", 0.9948, 0.1324),
    "si_kine": ("SI", 0.9867, 0.2032),
    "pga_5hz_gal": ("5HzPGA", 0.9843, 0.2295),
    "pga_gal": ("PGA", 0.9611, 0.3382),
}
# Its Table 2: seconds from the P wave to RI 2.0, 10 Gal, 40 Gal, 6 kine and the peak, at 17 sites.
PAPER_TABLE_2_S = np.array(
    [
        [1.1, 1.9, 1.5, 1.4, 1.3, 1.4, 0.9, 2.1, 1.9, 0.2, 0.6, 1.1, 1.9, 0.9, 2.6, 2.7, 2.0],
        [1.1, 1.8, 1.8, 1.7, 2.3, 2.5, 4.0, 3.2, 2.1, 0.5, 1.2, 1.6, 2.5, 1.2, 4.0, 3.2, 3.5],
        [7.7, 13.9, 8.2, 2.9, 7.9, 7.5, 11.6, 11.4, 4.8, 1.3, 2.4, 3.0, 8.4, 4.0, 12.6, 7.1, 10.6],
        [8.1, 15.2, 11.5, 7.7, 8.2, 10.4, 12.1, 11.9, 5.9, 1.7, 2.9, 4.0, 8.6, 10.1, 13.7, 14.1, 13.4],
        [13.9, 16.9, 17.4, 13.4, 16.4, 16.0, 19.3, 18.3, 8.1, 5.2, 6.0, 6.5, 10.2, 13.9, 18.0, 17.4, 18.9],
    ]
).T
CROSSINGS = ("RI 2.0", "10 Gal", "40 Gal", "6 kine")
PAPER_LEAST_INTENSITY, TABLE_2_LEAST_INTENSITY = 0.6, 4.5


def summary_of(reference: Reference) -> Summary:
    return summarise(reference.record.gal, reference.record.rate_hz, THRESHOLDS | {"ri_matched": 2.0})


def official_sva_errors(data: Path, references: Sequence[Reference]) -> dict[str, float]:
    """By station, the largest relative difference over all periods from JMA's own spectrum."""
    errors = {}
    for path in sorted((data / "records/official").glob("*_velsp.csv")):
        station = path.name.partition("_")[0]
        lines = path.read_text(encoding="cp932").splitlines()
        rows = csv.DictReader(lines[next(n for n, line in enumerate(lines) if line.startswith("period")) :])
        official_kine = {float(row["period"]): float(row["0.050_hz"]) for row in rows}
        ours = next(summary_of(each) for each in references if each.record.name.endswith(f"{station}.csv"))
        ratios = np.divide(ours.sva_kine, [official_kine[period_s] for period_s in SVA_PERIODS_S])
        errors[station] = float(np.abs(ratios - 1).max())
    return errors


def report(data: Path) -> str:
    references = read_references(data)
    summaries = [summary_of(reference) for reference in references]
    felt = [summary for summary in summaries if summary.jma_intensity >= PAPER_LEAST_INTENSITY]
    sva = ", ".join(f"{error:.3%} at {name}" for name, error in official_sva_errors(data, references).items())
    return "\n\n".join(
        [
            f"### Against a whole-record SciPy calculation, on {len(references)} records",
            _agreement(references, summaries),
            "### Against JMA's published values",
            _published(references, summaries),
            f"Sva differs from JMA's spectra, at the worst of its {len(SVA_PERIODS_S)} periods, by {sva}.",
            f"### Correlation with JMA intensity, on {len(felt)} records, beside the paper's Table 1",
            _correlations(felt),
            "### Order of crossings and warning times, beside the paper's Table 2",
            _crossings(references, summaries),
            "### The RI constant",
            _ri_constant(felt) + "\n",
        ]
    )


def _column(summaries: Sequence[Summary], name: str) -> NDArray[np.float64]:
    return np.array([getattr(summary, name) for summary in summaries])


def _agreement(references: Sequence[Reference], summaries: Sequence[Summary]) -> str:
    rows = []
    for name in ("ri", "pga_5hz_gal", "si_kine", "sva_max_kine", "jma_intensity"):
        ours, expected = _column(summaries, name), [reference.expected[name] for reference in references]
        absolute, relative = np.abs(ours - expected).max(), np.abs(ours / expected - 1).max()
        rows.append([f"`{name}`", f"{absolute:.4f}" if name in LOGARITHMIC else f"{relative:.3%}"])
    right = [
        reference.allows(index, summary.exceeded_s[index])
        for reference, summary in zip(references, summaries, strict=True)
        for index in THRESHOLDS
    ]
    rows.append(["Crossing times", f"{right.count(False)} of {len(right)} outside their windows"])
    return table(("Value", "Largest difference"), rows)


def _published(references: Sequence[Reference], summaries: Sequence[Summary]) -> str:
    rows = (
        [Path(reference.record.name).name, published, reported_intensity(ours), f"{ours:.3f}"]
        for reference, ours in zip(references, _column(summaries, "jma_intensity"), strict=True)
        if (published := reference.expected.get("jma_published"))
    )
    return table(("Record", "JMA's intensity", "Ours, rounded as JMA does", "Unrounded"), rows)


def _correlations(summaries: Sequence[Summary]) -> str:
    intensity, rows = _column(summaries, "jma_intensity"), []
    for name, (label, paper_r, paper_error) in PAPER_TABLE_1.items():
        values = _column(summaries, name)
        values = values if name in LOGARITHMIC else np.log10(values)
        error = np.std(intensity - np.polyval(np.polyfit(values, intensity, 1), values), ddof=2)
        rows.append(
            [label, f"{np.corrcoef(values, intensity)[0, 1]:.4f}", paper_r, f"{error:.4f}", paper_error]
        )
    return table(("Index", "Correlation", "Paper", "Standard error", "Paper"), rows)


def _crossings(references: Sequence[Reference], summaries: Sequence[Summary]) -> str:
    times_s = []  # as the paper's, with RI 2.0 first by `ri` and then by `ri_matched`
    for reference, summary in zip(references, summaries, strict=True):
        at_s, record = summary.exceeded_s, reference.record
        if summary.jma_intensity >= TABLE_2_LEAST_INTENSITY and None not in at_s.values():
            ten_gal_s = summarise(record.gal, record.rate_hz, {"pga_5hz": 10.0}).exceeded_s["pga_5hz"]
            times_s.append(
                [at_s["ri"], at_s["ri_matched"], ten_gal_s, at_s["pga_5hz"], at_s["si"], summary.peak_s]
            )
    labels = [
        f"Records of intensity {TABLE_2_LEAST_INTENSITY} or more that cross all four",
        *(f"{first} no later than {second}" for first, second in pairwise(CROSSINGS)),
        "Median lead of RI 2.0 over 10 Gal, s",
        *(f"Median warning before the peak from {crossing}, s" for crossing in CROSSINGS),
    ]
    columns = [_timing(np.delete(np.array(times_s), other, axis=1)) for other in (1, 0)]
    return table(
        ("", "`ri`", "`ri_matched`", "Paper"), zip(labels, *columns, _timing(PAPER_TABLE_2_S), strict=True)
    )


def _timing(times_s: NDArray[np.float64]) -> list[object]:
    crossed_s, peak_s = times_s[:, :4], times_s[:, 4:]
    gaps_s = np.diff(crossed_s)
    medians_s = [np.median(gaps_s[:, 0]), *np.median(peak_s - crossed_s, axis=0)]
    return [len(times_s), *(gaps_s >= 0).sum(axis=0), *(f"{median_s:.1f}" for median_s in medians_s)]


def _ri_constant(summaries: Sequence[Summary]) -> str:
    intensity, log_si = _column(summaries, "jma_intensity"), np.log10(_column(summaries, "si_kine"))

    def cells(ri: NDArray[np.float64]) -> list[str]:
        slope, constant = np.polyfit(log_si, ri, 1)
        reached = [ri[chosen] >= THRESHOLDS["ri"] for chosen in (intensity < 1.5, intensity >= 2.5)]
        return [
            f"{np.mean(intensity - ri):+.2f} ± {np.std(intensity - ri):.2f}",
            f"{slope:.2f} log SI + {constant:.2f}",
            *(f"{each.sum()} of {len(each)}" for each in reached),
        ]

    labels = (
        "JMA intensity less RI",
        "RI against SI",
        "Below intensity 1.5, reach 2.0",
        "From 2.5, reach 2.0",
    )
    paper = ("+0.05 ± 0.13", "2.02 log SI + 2.31", "not given", "not given")
    ours = (cells(_column(summaries, name)) for name in ("ri", "ri_matched"))
    return table(("", "`ri`", "`ri_matched`", "Paper"), zip(labels, *ours, paper, strict=True))
