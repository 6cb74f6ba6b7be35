"""What the words around a table's numbers say: units, the sample rate, the record's length."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from rxapp.hw.files.timing import rate_of

PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0}
PREFIXES |= {"pico": 1e-12, "nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "k": 1e3, "M": 1e6}
_SECONDS = re.compile(rf"({'|'.join(PREFIXES)})(?:s|secs?|seconds?)", re.IGNORECASE)
_HERTZ = re.compile(r"([kmg]?)(?:hz|sa?/s|sps|samples/s(?:ec)?)", re.IGNORECASE)
_OTHER_UNIT = re.compile(
    r"[mµμuk]?(?:v|volts?|amperes?)|[mµμu]a|sequence|values?|lsb", re.IGNORECASE
)
_WITH_UNIT = re.compile(r"(.*)[(\[]([^()\[\]]*)[)\]]|(.*)(?:_|/| in |: | )(\S+)")

_TIME = re.compile(r"t|(?:time|zeit|temps|tiempo|tempo)(?:stamps?|s)?(?:\W.*|_.*)?", re.IGNORECASE)
_COUNTER = re.compile(r"x|x.axis.*|n|no\.?|#|i|index|sequence|(?:sample|symbol).*", re.IGNORECASE)
_FREQUENCY = re.compile(r"\bfreq(?:uency|uenz)?\b", re.IGNORECASE)
_CHANNEL = re.compile(r"(?:c|ch|chan|channel)\W?\w|(?:index|level)_[iq]|level", re.IGNORECASE)

_SAMPLE = r"(?:sampl(?:e|ing)?|samp|smp|acq(?:uisition)?|scan|adc|abtast)"
_AXIS = r"(?:time|t|x|h|horiz(?:ontal)?|wf)"
_STEP = r"(?:interval|incr?(?:ement)?|step|delta|spacing|resolution)"
_OWNER = r"(?:[a-z\d]{1,12}[ _]?)??"  # as in rx_sample_rate
# A key says what is sampled and how often, in any words; these may be joined in any way.
_KEYS = {
    "interval": rf"{_OWNER}{_SAMPLE}~(?:interval|period|spacing)|{_AXIS}~{_STEP}|increment|interval"
    r"|(?:d|delta|Δ)~t|delta~x|(?:time|seconds)~per~(?:sample|point)",
    "rate": rf"{_OWNER}(?:{_SAMPLE}~(?:rate|freq(?:uency|uenz)?|clock)|(?<![a-z])f~s(?:amp\w*)?)"
    r"|(?:input~|output~data~)?rate|odr|s~r(?:ate)?|samples~per~sec(?:ond)?"
    r"|sampled~at|(?!max)[a-z ]{0,30}?(?=\W{1,9}[\d.]+ ?(?:[kmg]?sa?/s|[kmg]sps))",
    "period": r"t~s(?:amp(?:le)?)?|sampl(?:e|ing)~time|clock(?=\W*[\d.]+ ?[numµ]s)",
    "length": r"record~length|(?:number~of~)?(?:data~)?points|samples",
}
_FACTS = {
    kind: re.compile(
        rf"(?:^|[\t#%,;])\W{{0,4}}(?:{key.replace('~', '[ _.-]?')})"
        r"(?:[ _]?[(\[]?(?P<before>(?!is\b)[a-zµμ/]{1,9})[)\]]?)?"
        r"(?:[\s:=;|\"'.>]{1,40}(?<!\.)| is )(?:ch\d:)?\+?"
        r"(?P<value>\d[\d.,]{0,40}(?:e[+-]?\d{1,3})?)"
        r"[ \t]?(?P<after>[a-zµμ/]{0,12})",
        re.IGNORECASE,
    )
    for kind, key in _KEYS.items()
}
_BITS = re.compile(r"(\d{1,4})(?::|\.\.| downto )(\d{1,4})")
_MAX_LABEL = 200
_LABVIEW_TIME = "X_Value"


@dataclass(frozen=True)
class Label:
    """A column's heading."""

    name: str = ""
    unit: str = ""
    """Or a word's range of bits, such as 11:0."""
    period_s: float = 0
    """For a column of clock times: when they come round."""

    @classmethod
    def parse(cls, cell: str) -> "Label":
        """Split a heading into its name and its unit, either of which may be missing.

        >>> Label.parse("Time [ms]") == Label("Time", "ms"), Label.parse("Volt").unit
        (True, 'Volt')
        """
        cell = cell[:_MAX_LABEL]
        if is_unit(cell):
            return cls("", cell)
        found = _WITH_UNIT.fullmatch(cell) if cell != _LABVIEW_TIME else None
        if found and found[2] is not None:
            return cls(found[1].strip(), found[2].strip())
        if found and is_unit(found[4]):
            return cls(found[3].removesuffix(" in").strip(" /:"), found[4])
        return cls(cell)

    @classmethod
    def of_variable(cls, name: str) -> "Label":
        """The label of an array's name, in which a short `s` or `v` is no unit."""
        last = name.rpartition(".")[2]
        return cls(name, cls.parse(last).unit if len(last) > 2 else "")

    @property
    def bits(self) -> int | None:
        """The width of a word that is headed as in `data[11:0]`."""
        found = _BITS.fullmatch(self.unit)
        width = found and abs(int(found[1]) - int(found[2])) + 1
        return width if width and 1 < width <= 53 else None

    @property
    def seconds(self) -> float | None:
        """The unit in seconds, if it is one of time."""
        return _seconds(self.unit)

    @property
    def is_time(self) -> bool:
        """Whether it says that the column holds times."""
        return self.seconds is not None or any(
            map(_TIME.fullmatch, (self.name, self.name.rpartition(".")[2]))
        )

    @property
    def is_counter(self) -> bool:
        """Whether it suits a column that numbers the samples."""
        return bool(_COUNTER.fullmatch(self.name))

    @property
    def is_channel(self) -> bool:
        """Whether it says that the column holds a signal."""
        return bool(_CHANNEL.fullmatch(self.name)) or self.is_voltage or bool(self.bits)

    @property
    def is_voltage(self) -> bool:
        """Whether its unit is volts."""
        return self.unit.lower().startswith(("v", "mv"))

    @property
    def is_frequency(self) -> bool:
        """Whether it says that the column holds frequencies."""
        return bool(_HERTZ.fullmatch(self.unit)) or bool(
            _FREQUENCY.search(f"{self.name} {self.unit}")
        )


@dataclass(frozen=True)
class Facts:
    """What a file's metadata states; None where it does not."""

    interval: float | None = None
    """Seconds a sample."""
    rate: float | None = None
    """Samples a second."""
    length: float | None = None
    """Samples a channel."""

    @property
    def rate_hz(self) -> float | None:
        """The sample rate, by the interval where both are stated."""
        return rate_of(self.interval) if self.interval else self.rate


def is_unit(cell: str) -> bool:
    """Whether the cell is a unit and nothing else."""
    return _seconds(cell) is not None or bool(_OTHER_UNIT.fullmatch(cell))


def find_facts(lines: Iterable[str]) -> Facts:
    """The first statement of each fact, in lines whose cells are joined by tabs.

    >>> find_facts(["# Sample rate: 2,5 MSa/s", "Record Length\\t1200\\tPoints"])
    Facts(interval=None, rate=2500000.0, length=1200.0)
    """
    facts: dict[str, float] = {}
    for line in lines:
        for kind, pattern in _FACTS.items():
            found = pattern.search(line[: 5 * _MAX_LABEL])
            if found and kind not in facts:
                value = _value(found["value"]) * _scale(kind, found["before"], found["after"])
                if 1e-15 < value < 1e15:
                    facts[kind] = value
    period = facts.pop("period", None)  # Ts may be a symbol's, so anything else comes first
    if period and not facts.keys() & {"interval", "rate"}:
        facts["interval"] = period
    return Facts(**facts)


def _seconds(unit: str) -> float | None:
    found = _SECONDS.fullmatch(unit)
    return PREFIXES.get(found[1].lower()) if found else None


def _value(text: str) -> float:
    """The number, or 0 if it is malformed or could be read in two ways, as 1,000 can."""
    text = text.rstrip(",.")
    if re.fullmatch(r"\d{1,3}([.,])\d{3}(\1\d{3})+", text):
        return float(re.sub(r"\D", "", text))
    try:
        return 0 if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) else float(text.replace(",", "."))
    except ValueError:
        return 0


def _scale(kind: str, before: str | None, after: str) -> float:
    """The factor that the unit before or after a value stands for; 0 if it is not understood."""
    unit = before or after
    if not unit or (kind == "length" and unit.lower() in ("points", "pts", "samples")):
        return 1
    if kind in ("interval", "period"):
        return _seconds(unit) or 0
    hertz = (
        _HERTZ.fullmatch(unit + "hz" * (unit in ("k", "K", "M", "G"))) if kind == "rate" else None
    )
    return 1000 ** " kmg".index(hertz[1].lower() or " ") if hertz else 0
