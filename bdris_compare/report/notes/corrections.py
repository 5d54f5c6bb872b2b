"""Warning of stored runs that an earlier version may have got wrong. docs/upgrading.md has why."""

from ..record import Record, values_of


def correction_warning(record: Record) -> list[str]:
    version = record["environment"].get("packages", {}).get("bdris-compare", "")
    is_affected = {"0.3": _has_correlated_dipoles, "0.4": _has_a_corrected_system}
    release = ".".join(version.split(".")[:2])
    if release not in is_affected or not is_affected[release](record):
        return []
    return [
        f"Warning: version {release} made these results, and could get such a study wrong. Solve "
        'it again; the manual\'s page "Upgrading" says why.'
    ]


def _has_correlated_dipoles(record: Record) -> bool:
    is_correlated = any(str(name).startswith("correlated") for name in values_of(record, "fading"))
    return is_correlated and any(values_of(record, "spacing"))


def _has_a_corrected_system(record: Record) -> bool:
    """Only a user's system or objective has its code in the record."""
    system, objective = str(values_of(record, "system")[0] or ""), record.get("objective", {})
    if "system" in record or (system and "code" in objective):
        return True
    if objective.get("counts_components") and system.startswith(("stacked", "sectors")):
        return True
    return bool(record["study"]["channels"]) and system.startswith("wideband")
