"""OFDM through one surface, whose response is the same on every tone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import bdris_compare as bc


@bc.register("wideband")
@dataclass(frozen=True)
class Wideband(bc.System):
    """Links with several taps. All tones share the surface, and each has its own precoder."""

    modes = ("reflective", "transmissive", "hybrid")
    in_a_paper = (
        r"The OFDM tones share one surface and have a precoder each, as in~\cite{katsanos-ofdm}. "
        "Here the surface does not depend on the frequency. The power budget and the rates are "
        "means over the tones."
    )
    its_draws_in_a_paper = "Each link has equally strong, independent taps."
    tones: int = 16
    taps: int = 4

    def __post_init__(self) -> None:
        if min(self.tones, self.taps) < 1:
            raise bc.InputError("tones and taps must be 1 or more")
        for name, count in (("tones", self.tones), ("taps", self.taps)):
            if count > 8_192:
                raise bc.InputError(f"{count:,} {name} is past the limit of 8,192")

    def draw(self, scenario: "bc.Scenario", rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Draw the taps.

        Each tap is a draw of the study's channel model, with an equal share of its power.
        """
        taps = [scenario.draw(rng) for _ in range(self.taps)]
        links = {
            "G_taps": [tap.bs_to_surface for tap in taps],
            "H_taps": [np.hstack([tap.reflective, tap.transmissive]) for tap in taps],
            "Hd_taps": [tap.direct for tap in taps if tap.direct is not None],
        }
        return {name: np.array(link) / np.sqrt(self.taps) for name, link in links.items() if link}

    def supports(self, problem: bc.Problem) -> str | None:
        """Check the shapes of the links.

        Those from a file or a channel model may have any shape.
        """
        links = problem.links
        users = links["H_taps"].shape[-1:] if "H_taps" in links else ()
        shapes = {
            "G_taps": ("M×N", (problem.cells, problem.antennas)),
            "H_taps": ("M×K", (problem.cells, *users)),
            "Hd_taps": ("N×K", (problem.antennas, *users)),
        }
        for name, (symbols, shape) in shapes.items():
            if name in links and links[name].shape[1:] != shape:
                return f"needs {name} as taps×{symbols}, and not with the shape {links[name].shape}"
        if users and problem.case.mode == "hybrid" and users != (problem.streams,):
            return f"needs H_taps for {problem.streams} users, and not for {users[0]}"
        return None

    def variables(self, problem: bc.Problem) -> dict[str, bc.Sides | bc.Power]:
        shape = self.tones, *problem.precoder_shape
        return {
            "surface": bc.Sides(problem),
            "precoder": bc.Power(shape, self.tones * problem.power),
        }

    def link(
        self, problem: bc.Problem, surface: Sequence[np.ndarray], precoder: np.ndarray
    ) -> bc.Link:
        def by_tone(taps: np.ndarray) -> np.ndarray:
            """Return the response on each tone.

            With more taps than tones, tap t has the phases of t mod tones.
            """
            runs = np.split(taps, range(self.tones, len(taps), self.tones))
            return np.sum([np.fft.fft(run, self.tones, axis=0) for run in runs], axis=0)

        def rows(name: str) -> np.ndarray:
            """Return a link's rows on each tone.

            The links have all users, and the problem only those of its mode.
            """
            taps, count = problem.links[name].conj().swapaxes(1, 2), problem.streams
            return by_tone(
                taps[:, -count:] if problem.case.mode == "transmissive" else taps[:, :count]
            )

        sides = np.split(rows("H_taps"), [problem.reflective_streams], axis=1)
        waves = by_tone(problem.links["G_taps"])
        parts = [h @ phi @ waves for h, phi in zip(sides, surface, strict=True) if h.size]
        channel = np.concatenate(parts, axis=1)
        if "Hd_taps" in problem.links:
            channel = channel + rows("Hd_taps")
        return bc.Link(problem, channel, precoder)
