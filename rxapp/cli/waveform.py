"""`rxapp waveform`: export the test signal."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from rxapp.cli.options import with_settings
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import changed_flags, option, real_number, whole_number
from rxapp.sim.link_options import LinkOptions

_DEFAULT_SYMBOL_RATE_HZ = 100_000.0


@dataclass(frozen=True)
class WaveformSettings:
    """Waveform"""

    symbol_rate_hz: float | None = option(
        None, "Symbols a second, for a CSV's times and a header's rate.", flag="--symbol-rate"
    )
    sample_rate_hz: float | None = option(
        None, "Samples a second, instead of --symbol-rate.", flag="--sample-rate"
    )
    with_noise: bool = option(False, "Add the noise of --sigma. It repeats with the waveform.")
    seed: int = option(0, "Seed of that noise.")
    overwrite: bool = option(False, "Replace an existing file.")

    def __post_init__(self) -> None:
        whole_number("--seed", self.seed, 0, 2**63 - 1)
        if self.symbol_rate_hz is not None:
            real_number("--symbol-rate", self.symbol_rate_hz, 1e-3, 1e10)
        if self.sample_rate_hz is not None:
            real_number("--sample-rate", self.sample_rate_hz, 1, 1e12)

    def rate_hz(self, oversampling: int) -> float | None:
        """The sample rate, if either rate was given."""
        implied = self.symbol_rate_hz and self.symbol_rate_hz * oversampling
        if implied and self.sample_rate_hz and abs(implied / self.sample_rate_hz - 1) > 1e-9:
            raise InputError(
                f"--sample-rate must be --symbol-rate times --oversampling, here {implied:g}; "
                "give only one of the rates."
            )
        return implied or self.sample_rate_hz


@dataclass(frozen=True)
class WaveformLink(LinkOptions):
    """Link

    The same flags, with help that leaves out what only a receiver has.
    """

    fold_threshold: float | None = option(
        None, "The converter folds into [-λ, λ). Default: 1.", flag="--lambda"
    )
    oversampling: int | None = option(None, "Samples a symbol (OF), 1 to 64. Default: 4.")
    sigma: str | None = option(
        None,
        "Standard deviation of the noise, such as 0.5 or 1/3. Default: λ/3.",
        metavar="<float>",
    )
    pulse: str | None = option(None, "sinc or rrc:ROLL_OFF. Default: sinc.")


@with_settings
def waveform(
    out: Annotated[
        Path, typer.Argument(help="A .npy, .csv, .wav or .sigmf-meta file.", show_default=False)
    ],
    settings: WaveformSettings,
    link_options: WaveformLink,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
) -> None:
    """Write one period of the test signal, for a signal generator to play in a loop.

    It starts at a symbol's peak and is in the alphabet's units; a WAV file is at full scale.
    """
    from rxapp.hw.files.waveform import write_waveform
    from rxapp.sim.looped_noise import looped_noise
    from rxapp.sim.transmitter import standard_waveform

    link = link_options.resolve()
    rate_hz, notes = settings.rate_hz(link.oversampling), _unused(settings, link_options)
    if rate_hz is None and out.suffix.lower() == ".wav":
        rate_hz = _DEFAULT_SYMBOL_RATE_HZ * link.oversampling
        notes.append(f"Took {_DEFAULT_SYMBOL_RATE_HZ:g} symbols/s for the header (--symbol-rate).")
    samples = standard_waveform(link)
    if settings.with_noise:
        samples += looped_noise(len(samples) // link.oversampling, link, settings.seed)
    peak = float(abs(samples).max())
    description = (
        f"One period of the rxapp test signal: {len(samples):,} samples, {link.oversampling} a "
        f"symbol, {link.pulse}, {f'σ = {link.sigma:.4g}' if settings.with_noise else 'no noise'}."
    )
    files = list(map(str, write_waveform(out, samples, rate_hz, description, settings.overwrite)))
    summary = {
        "files": files,
        "samples": len(samples),
        "oversampling": link.oversampling,
        "sample_rate": rate_hz,
        "peak": peak,
        "peak_over_fold_threshold": peak / link.fold_threshold,
        "notes": notes,
    }
    lines = [
        f"Wrote {' and '.join(files)}. {description}",
        f"Play it in a loop{f' at {rate_hz:,.10g} S/s' if rate_hz else ''}, with its peak "
        f"({peak:.4g}) at {peak / link.fold_threshold:.4g} times the converter's λ.",
        *notes,
    ]
    typer.echo(json.dumps(summary) if as_json else "\n".join(lines))


def _unused(settings: WaveformSettings, link: LinkOptions) -> list[str]:
    """Notes on settings that were given and have no effect."""
    notes = []
    if (link.sigma or link.snr_db is not None or settings.seed) and not settings.with_noise:
        notes.append("The waveform is noiseless; --with-noise adds the noise.")
    if ignored := changed_flags(link.flaws) + ["--bits"] * (link.bits is not None):
        notes.append(
            f"The waveform is the converter's input, so {', '.join(ignored)} had no effect."
        )
    return notes
