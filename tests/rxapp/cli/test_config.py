from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pytest
import typer
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rxapp.cli.config import Hertz, read_config
from rxapp.cli.options import build, flags_of, with_settings
from rxapp.hw.registry import BackendSettings
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import option
from rxapp.sim.link import Link

KINDS = {flag.key: flag.kind for flag in flags_of(BackendSettings)}
CONFIG = """# σ and λ as on the bench
version = 1
sample-rate = 2_000_000

[link]
lambda = 2
sigma = 0.5
bits = 4
alphabet = [-3, -1, 1, 3.5]
iq = true
"""
LINK = Link(2, 4, sigma=0.5, alphabet=[-3, -1, 1, 3.5], iq=True)


def parsed(*arguments, group=BackendSettings):
    app, received = typer.Typer(), []

    @app.command()
    @with_settings
    def command(backend: group) -> None:
        received.append(backend)

    typer.main.get_command(app).main(list(map(str, arguments)), standalone_mode=False)
    return received[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1253"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_config_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (path := tmp_path / "a.toml").write_bytes(CONFIG.replace("\n", line_end).encode(encoding))
    backend = build(BackendSettings, read_config(path, KINDS))
    assert (backend.link.resolve(), backend.source.sample_rate_hz) == (LINK, 2e6)


def test_flags_override_the_config(tmp_path):
    (path := tmp_path / "a.toml").write_text(CONFIG)
    link = parsed("--config", path, "--bits", 6, "--snr-db", 20).link.resolve()
    assert (link.bits, link.iq, link.snr_db) == (6, True, pytest.approx(20))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("bist = 5", "'bist' is no setting.*'bits'"),
        ("bits = 4.5", "bits must be a whole number"),
        ("bits = true", "bits must be a whole number"),
        ('iq = "yes"', "iq must be true or false"),
        ("bits = 4\n[link]\nbits = 5", "twice"),
        ("version = 2", "version 2"),
        ("bits 4", "line 1"),
        ("#" * 2**21, "too large"),
        ("a." * 25_000 + "a = 1", "over 8 dotted parts"),
        ("[" + '"a" . ' * 25_000 + "a]", "over 8 dotted parts"),
        ("x = {" + "'#'." * 25_000 + "a = 1}", "over 8 dotted parts"),
        ("k" * 50_000 + " = 1", "no setting"),
        ("bits = [" + "1, " * 50_000 + "]", "whole number"),
        ('record = ""', "record needs the name of a file"),
        ("frequency = 915M", "in quotes"),
        ('frequency = "915m"', "such as .*915M"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_config_is_named(tmp_path, text, said):
    (path := tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=said) as refusal:
        read_config(path, KINDS)
    assert len(str(refusal.value)) < 200 + len(str(path))


def test_dots_in_values_and_comments_are_no_key(tmp_path):
    dotted = "a." * 20
    (path := tmp_path / "a.toml").write_text(f"# {dotted}\nlink.bits = 4\ninput = '{dotted}'")
    assert read_config(path, KINDS) == {"bits": 4, "input": Path(dotted)}


@pytest.mark.parametrize(
    ("text", "hz"),
    [("915M", 915e6), ("2.4G", 2.4e9), ("100k", 1e5), ("1.001 MS/s", 1_001_000), ("2e6", 2e6)],
)
def test_rates_take_prefixes(tmp_path, text, hz):
    (path := tmp_path / "a.toml").write_text(f'sample-rate = "{text}"')
    assert parsed("--sample-rate", text).source.sample_rate_hz == hz
    assert parsed("--config", path).source.sample_rate_hz == hz


@pytest.mark.parametrize("key", [key for key, kind in KINDS.items() if kind is Path] + ["config"])
def test_an_empty_path_is_refused(key):
    with pytest.raises(InputError, match="needs the name of a file"):
        parsed(f"--{key.replace('_', '-')}", "")


@dataclass(frozen=True)
class Repeated:
    """Repeated"""

    tones: tuple[str, ...] = option((), "A tone.", flag="--tone")


def test_a_flag_can_be_repeated(tmp_path):
    (path := tmp_path / "a.toml").write_text('tone = ["1:40", 2]')
    assert parsed(group=Repeated).tones == ()
    assert parsed("--config", path, group=Repeated).tones == ("1:40", "2")
    assert parsed("--config", path, "--tone", -3, "--tone", 4, group=Repeated).tones == (
        "-3",
        "4",
    )


TOML_VALUES = st.sampled_from(
    ["true", "nan", "-inf", "1e400", "9" * 400, "[]", "[[1]]", "{a = 1}", "2020-01-01", '"\\u0000"']
) | st.one_of(st.integers(), st.floats(), st.text(max_size=6)).map(repr)
ENTRIES = st.dictionaries(st.sampled_from(sorted(KINDS)), TOML_VALUES, max_size=2).map(
    lambda entries: "\n".join(f"{key} = {value}" for key, value in entries.items()).encode()
)


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(ENTRIES | st.binary(max_size=30))
def test_any_config_is_read_or_refused(tmp_path, content):
    (path := tmp_path / "a.toml").write_bytes(content)
    with suppress(InputError):
        values = read_config(path, KINDS)
        kinds = {key: float if kind is Hertz else kind for key, kind in KINDS.items()}
        assert all(isinstance(value, kinds[key]) for key, value in values.items())
        assert not any("\0" in str(value) for value in values.values() if isinstance(value, Path))
        build(BackendSettings, values)
