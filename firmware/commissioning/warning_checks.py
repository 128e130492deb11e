"""Settings with which early warnings would be lost without a sign. Nothing here uses the network."""

from collections.abc import Iterator

from firmware.commissioning.finding import Finding
from firmware.config import Config
from firmware.config.dmdata import Dmdata
from firmware.config.early_warning import EarlyWarning
from firmware.config.mqtt import Broker
from formats.errors import InputError
from formats.jma_areas import AREA_CODES


def check_early_warning(config: Config) -> Iterator[Finding]:
    if (section := config.early_warning) is None:
        return
    yield _check_area(section)
    if section.broker and config.telemetry:
        yield _check_users(section.broker, config.telemetry.broker)
    if section.broker:
        yield _check_heartbeat(section, "broker", f"a dead sender, or a broker that denies {section.topic},")
    if section.folder:
        yield _check_heartbeat(section, "folder", "a dead sender")
    if section.dmdata:
        yield _check_dmdata(section.dmdata)


def _check_area(section: EarlyWarning) -> Finding:
    if section.area not in AREA_CODES:
        wrong = "is not set" if section.area is None else f"{section.area} is none of JMA's"
        detail = f"area {wrong}, so JMA's own forecast for this site cannot stop trains"
        remedy = "set early_warning.area to JMA's three-digit code of the site's forecast area (細分区域)"
        return Finding("early_warning", "area", "warn", detail, remedy)
    own = section.area_forecast.relays
    if (section.no_magnitude.relays if own is None else own) == ():
        detail = f"JMA's forecast for area {section.area} opens no relay"
        return Finding("early_warning", "area", "warn", detail, "set early_warning.area_forecast.relays")
    return Finding("early_warning", "area", "pass", f"JMA's forecast for area {section.area} is applied")


def _check_users(warnings: Broker, telemetry: Broker) -> Finding:
    if (user := warnings.shared_user(telemetry)) is None:
        return Finding("early_warning", "user", "pass", "telemetry and warnings share no MQTT user")
    remedy = "give early_warning.broker a user of its own, such as the gateway's name with .eew added"
    detail = f"telemetry and warnings both log in as {user}"
    if warnings.machine != telemetry.machine:
        detail += f"; if {warnings.host} and {telemetry.host} are one broker, telegrams will be lost"
        return Finding("early_warning", "user", "warn", detail, remedy)
    detail += ", so each cuts the other off and telegrams are lost"
    return Finding("early_warning", "user", "fail", detail, remedy)


def _check_heartbeat(section: EarlyWarning, feed: str, unnoticed: str) -> Finding:
    if section.silence_s is not None:
        return Finding(
            "early_warning", feed, "pass", f"counts as lost after {section.silence_s:g} s of silence"
        )
    detail = f"the feed has no heartbeat, so {unnoticed} looks like a quiet day"
    remedy = "have the sender send an empty message every 10 s, as `quakegate feed` does; set silence_s = 30"
    return Finding("early_warning", feed, "warn", detail, remedy)


def _check_dmdata(section: Dmdata) -> Finding:
    from drivers.dmdata.api import Api

    try:
        Api(section.account())
    except InputError as error:
        return Finding("early_warning", "dmdata", "fail", str(error), "correct early_warning.dmdata")
    if section.key_file.stat().st_mode & 0o007:
        detail = f"every user of this machine can read {section.key_file}"
        return Finding("early_warning", "dmdata", "warn", detail, f"`sudo chmod o= {section.key_file}`")
    detail = "the key can be read; a running gateway tests it"
    if section.connections > 1:
        detail += f", and whether the contract has been extended to {section.connections} connections"
    return Finding("early_warning", "dmdata", "pass", detail)
