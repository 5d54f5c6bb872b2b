"""Touchstone files, of versions 1.0 to 2.1 of the IBIS Open Forum's specification.

scikit-rf reads the numbers. They become ohms here, since it scales every kind of parameter of a
version 1 file as if it were an impedance.
"""

import io
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError, counted, one_line
from .text import decoded

CHOICES = {
    "unit": ("ghz", "mhz", "khz", "hz"),
    "parameter": ("s", "y", "z", "h", "g"),
    "format": ("ma", "db", "ri"),
}
"""The words of the option line, which may come in any order. The first of each is the default."""


class Network(NamedTuple):
    """`parameter` is s, y, z, h or g. `reference` has each port's impedance at each frequency.

    It `is_commented` if those impedances come from comments.
    """

    gigahertz: Array
    matrices: Array
    parameter: str
    reference: Array
    version: str
    waves: str
    is_commented: bool


def is_touchstone(path: Path) -> bool:
    return bool(re.fullmatch(r"\.([syzhg]\d+p|ts)", path.suffix.lower()))


def read_touchstone(path: Path, gigahertz: float | None) -> tuple[Array, str]:
    """Z in ohms at one frequency, and in words what it was made from."""
    network = _network(path)
    frequencies = network.gigahertz
    at = int(abs(frequencies - (gigahertz or frequencies[0])).argmin())
    if len(frequencies) > 1 if gigahertz is None else abs(frequencies[at] / gigahertz - 1) > 1e-6:
        raise InputError(
            f"{path} has {counted(len(frequencies), 'point')} from {frequencies[0]:g} to "
            f"{frequencies[-1]:g} GHz; choose one, as in --coupling-ghz {frequencies[at]:.9g}"
        )
    kind = f"{network.parameter.upper()}-parameters"
    try:
        impedance = _impedance(network, at)
    except np.linalg.LinAlgError:
        raise InputError(f"{path}: its {kind} are singular, so they have no Z") from None
    origin = f"Touchstone {network.version}, {kind} at {frequencies[at]:g} GHz"
    return impedance, f"{origin}, {_reference_text(network, at)}"


def _reference_text(network: Network, at: int) -> str:
    if network.parameter != "s" and not network.version.startswith("1"):
        return "not normalised"
    ohms = [f"{z:.4g}" if z.imag else f"{z.real:g}" for z in network.reference[at]]
    ports = ", ".join(ohms[:4]) + ", ..." * (len(ohms) > 4) if len(set(ohms)) > 1 else ohms[0]
    return f"reference {ports} ohm" + " from its Port Impedance comments" * network.is_commented


def _impedance(network: Network, at: int) -> Array:
    from skrf.network import s2z

    matrix, reference = network.matrices[at], network.reference[at]
    if network.parameter == "s":
        return np.asarray(s2z(matrix[None], reference[None], network.waves)[0])
    if network.parameter in "yg":  # Y is the inverse of Z, and G that of H.
        matrix = np.linalg.inv(matrix)
    if network.parameter in "hg":
        (h11, h12), (h21, h22) = matrix
        matrix = np.array([[h11, h12], [0, 1]]) @ np.linalg.inv([[1, 0], [h21, h22]])
    if network.version.startswith("1"):  # It stores Z/R and Y·R. Version 2 has ohms and siemens.
        matrix = matrix * np.sqrt(np.outer(reference, reference))
    return matrix


def _network(path: Path) -> Network:
    try:
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise InputError(
            'a Touchstone file needs scikit-rf; install it with pip install ".[touchstone]"'
        ) from None
    text = decoded(path.read_bytes())
    is_commented = _has_its_references_in_comments(text)
    text, parameter = _as_scattering(text if is_commented else re.sub(r"!.*", "", text), path)
    stream = io.StringIO(text)
    stream.name = path.name
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            file = Touchstone(stream)  # Not Network(path), which would first try to unpickle it.
        hertz, matrices = file.get_sparameter_arrays()
        if not len(hertz):
            raise EOFError("it has no data")
    except Exception as error:
        raise InputError(f"{path} is not a whole Touchstone file ({one_line(error)})") from None
    if parameter in "hg" and file.rank != 2:
        raise InputError(f"{path}: {parameter.upper()}-parameters describe two ports only")
    waves = file.s_def or "power"
    reference = np.asarray(file.z0, complex)
    if reference.shape != matrices.shape[:2]:
        raise InputError(
            f"{path} does not give a reference for each port and frequency; export it "
            "renormalised to 50 ohm"
        )
    return Network(
        hertz / 1e9, matrices, parameter, reference, str(file.version), waves, is_commented
    )


def _has_its_references_in_comments(text: str) -> bool:
    """HFSS writes S-parameters that it has not renormalised with the ports' own impedances.

    They follow each frequency in a comment. In any other file a comment is only a comment.
    """
    code = re.sub(r"!.*", "", text).lower()
    options = "".join(re.findall(r"(?m)^[ \t]*#(.*)", code)[:1]).split()
    numbers = r"(?im)^[ \t]*![ \t]*port impedance[-+.e\d \t]+\r?$"
    if set(options) & set("yzhg") or not re.search(numbers, text):
        return False
    names_its_reference = "r" in options or "[reference]" in code
    return not names_its_reference or bool(re.search(r"(?i)!.*data is not renormalized", text))


def _as_scattering(text: str, path: Path) -> tuple[str, str]:
    """Return the text as S-parameters, which scikit-rf leaves as they are, and the true kind."""
    text = re.sub(r"(?ims)^\s*\[begin information\].*?\[end information\]", "", text)
    if re.search(r"(?im)^\s*\[mixed-mode order\]", text):
        raise InputError(f"{path} has mixed-mode ports; export it with a port for each antenna")
    if re.search(r"(?im)^\s*\[version\]", text):
        if not re.search(r"(?im)^\s*\[network data\]", text):
            raise InputError(f"{path} is not a whole Touchstone file (it has no [Network Data])")
        if re.search(r"(?im)^\s*\[matrix format\]\s*(lower|upper)", text):
            # A triangle has no order, and scikit-rf would transpose it before it fills the rest.
            text = re.sub(r"(?im)^\s*\[two-port data order\].*", "", text)
            text = re.sub(r"(?im)^(?=\s*\[network data\])", "[Two-Port Data Order] 12_21\n", text)
    if not (line := re.search(r"(?m)^[ \t]*#([^!\n]*).*", text)):
        raise InputError(f"{path} is not a whole Touchstone file (it has no option line)")
    options, ohms = {key: words[0] for key, words in CHOICES.items()}, []
    for word in line[1].lower().split():
        if key := next((key for key in CHOICES if word in CHOICES[key]), None):
            options[key] = word
        elif re.fullmatch(r"\+?[\d.]+(e[-+]?\d+)?", word):
            ohms.append(word)
        elif word != "r":
            raise InputError(f"{path}: its option line has the unknown word {word!r}")
    plain = f"# {options['unit']} s {options['format']} r {' '.join(ohms) or 50}"
    return text[: line.start()] + plain + text[line.end() :], options["parameter"]
