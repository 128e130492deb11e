"""Whether a prediction or a report opens relays at a site. `predict` and the gateway both ask here."""

from collections.abc import Sequence
from dataclasses import dataclass

from hazard import attenuation, geo
from hazard.long_period import Setting
from hazard.prediction import Method, Prediction, Site, predict
from hazard.site_terms import SiteTerms
from hazard.source import Source
from hazard.warning import Report

# A rule's name for each index, with its key in a prediction and its wording.
RULE_INDICES = {
    "pga_5hz": ("pga_5hz_gal", "5HzPGA {} Gal"),
    "pga": ("pga_gal", "PGA {} Gal"),
    "si": ("si_kine", "SI {} kine"),
    "sva": ("sva_max_kine", "Sva {} kine"),
    "intensity": ("intensity", "intensity {}"),
    "long_period_class": ("long_period_class", "long-period class {}"),
}


@dataclass(frozen=True)
class Rule:
    index: str  # a key of RULE_INDICES
    threshold: float
    relays: tuple[str, ...]


@dataclass(frozen=True)
class NoSourceRule:
    """For a report without a magnitude: act on JMA's own intensity forecast, if it concerns the site."""

    intensity: float
    radius_km: float
    relays: tuple[str, ...]


@dataclass(frozen=True)
class Verdict:
    prediction: Prediction | None
    relays: tuple[str, ...] = ()
    reason: str = ""
    report: Report | None = None

    @property
    def severity(self) -> tuple[bool, int, float]:
        expected_gal = self.prediction.values["pga_5hz_gal"] if self.prediction else -1.0
        return "stop" in self.relays, len(self.relays), expected_gal


@dataclass(frozen=True)
class Judge:
    rules: tuple[Rule, ...]
    no_source: NoSourceRule
    terms: SiteTerms | None = None
    method: Method = "railway"
    setting: Setting | None = None

    def of_source(self, source: Source, sites: Sequence[Site], report: Report | None = None) -> list[Verdict]:
        verdicts = []
        for prediction in predict(source, sites, self.terms, self.method, self.setting):
            relays: dict[str, None] = {}
            reasons = []
            for rule in self.rules:
                key, wording = RULE_INDICES[rule.index]
                value = _credible(prediction, key, source)
                if value >= rule.threshold:
                    relays |= dict.fromkeys(rule.relays)
                    reasons.append(
                        f"predicted {wording.format(f'{round(value, 1):g}')} reaches {rule.threshold:g}"
                    )
            verdicts.append(Verdict(prediction, tuple(relays), "; ".join(reasons), report))
        return verdicts

    def of_report(self, report: Report, sites: Sequence[Site]) -> list[Verdict]:
        if source := report.source:
            verdicts = self.of_source(source, sites, report)
        else:
            verdicts = [self._without_source(report, site) for site in sites]
        if report.status != "live" or report.cancelled:
            return [Verdict(verdict.prediction, report=report) for verdict in verdicts]
        return verdicts

    def of_reports(self, reports: Sequence[Report], sites: Sequence[Site]) -> list[Verdict]:
        """Of simultaneous reports, the worst at each site."""
        by_site = zip(*(self.of_report(report, sites) for report in reports), strict=True)
        return [max(verdicts, key=lambda verdict: verdict.severity) for verdicts in by_site]

    def _without_source(self, report: Report, site: Site) -> Verdict:
        rule = self.no_source
        forecasts = [(report.area_intensity.get(site.area or ""), f"in area {site.area}")]
        if report.lat is not None and report.lon is not None:
            away_km = float(geo.distance_km(report.lat, report.lon, site.lat, site.lon))
            if away_km <= rule.radius_km:
                forecasts.append((report.max_intensity, f"{away_km:.0f} km away"))
        for intensity, where in forecasts:
            if intensity is not None and intensity >= rule.intensity:
                reason = f"no magnitude is known, and JMA forecasts intensity {intensity:g} or more {where}"
                return Verdict(None, rule.relays, reason, report)
        return Verdict(None, report=report)


def _credible(prediction: Prediction, key: str, source: Source) -> float:
    """The predicted value, less what the depth term adds below the fitted depths.

    That term grows without limit: Mj 6 at 400 km, which is barely felt, would predict 48 Gal and stop trains.
    """
    value = prediction.values[key]
    excess_km = source.depth_km - attenuation.FITTED_DEPTH_KM
    if excess_km <= 0 or key not in attenuation.EQUATIONS:
        return value
    level = attenuation.to_level(key, value) - attenuation.EQUATIONS[key].a2 * excess_km
    return float(attenuation.from_level(key, level))
