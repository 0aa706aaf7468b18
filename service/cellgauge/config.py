"""The TOML file. docs/configuration.md describes each key."""

import contextlib
import os
import socket
import tomllib
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from cellgauge.cell.model import CellModel
from cellgauge.cell.model_file import Chemistry
from cellgauge.errors import InputError, did_you_mean
from cellgauge.estimators.registry import DEFAULT_ESTIMATORS
from cellgauge.files import read_text

MAX_CELLS = 10_000
PASSWORD_VARIABLE = "CELLGAUGE_MQTT_PASSWORD"
_MAX_BYTES = 2_000_000
_BROKER_PORTS = {"mqtt": 1883, "mqtts": 8883}  # by scheme, for a URL that names none
_NOT_TEXT = ("Cc", "Cs", "Zl", "Zp")  # control characters, broken ones and line breaks


def _beside_the_config(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    if "\0" in str(path):
        raise ValueError("a path cannot hold a NUL character")
    return folder / os.path.expanduser(path)  # noqa: PTH111 (Path raises on an unknown user)


def _printable(name: str) -> str:
    if not name.strip() or any(unicodedata.category(each) in _NOT_TEXT for each in name):
        raise ValueError("a name must be printable text on one line")
    return name


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _lower(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or len(port) > 5 or int(port) > 65535:
        raise ValueError(f"{address!r} is not HOST:PORT, such as 127.0.0.1:9750")
    return host.strip("[]"), int(port)


RelativePath = Annotated[Path, AfterValidator(_beside_the_config)]
Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_printable)]
CellVoltage = Annotated[float, Field(gt=0, lt=6)]
Positive = Annotated[float, Field(gt=0, le=1e7)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True
    )


class BusConfig(Section):
    """Any other key is handed to python-can."""

    model_config = ConfigDict(extra="allow")
    interface: Annotated[str, BeforeValidator(_lower)]
    channel: str | int
    log_channel: str | int | None = None

    @field_validator("interface")
    @classmethod
    def _is_known(cls, interface: str) -> str:
        from can.interfaces import VALID_INTERFACES

        if interface not in VALID_INTERFACES:
            hint = did_you_mean(interface, VALID_INTERFACES)
            raise ValueError(f"python-can has no interface {interface!r}.{hint}")
        return interface


class ValidFlag(Section):
    signal: str
    equals: int


class SignalConfig(Section):
    bus: str | None = None
    unit: str | None = None
    scale: float = Field(1.0, ge=-1e9, le=1e9)
    offset: float = Field(0.0, ge=-1e9, le=1e9)
    signed: bool | None = None
    ignore: Annotated[list[float], BeforeValidator(_listed)] = []
    valid: ValidFlag | None = None
    source_address: Annotated[int, Field(ge=0, le=255)] | Literal["any"] | None = None
    stale_after_s: Positive | None = None

    @field_validator("scale")
    @classmethod
    def _is_not_zero(cls, scale: float) -> float:
        if abs(scale) < 1e-12:
            raise ValueError("the scale cannot be 0")
        return scale


class ManySignals(SignalConfig):
    signals: Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)]


class OneSignal(SignalConfig):
    signal: str


class CurrentConfig(OneSignal):
    positive: Annotated[Literal["charge", "discharge"], BeforeValidator(_lower)] = "charge"
    max_a: Positive | None = None


class LimitsConfig(Section):
    min_voltage_v: CellVoltage | None = None
    max_voltage_v: CellVoltage | None = None
    min_temperature_c: float = -30.0
    max_temperature_c: float = 60.0
    soc_drift: float = Field(0.08, gt=0, le=1)
    resistance_drift: Positive = 0.6

    @model_validator(mode="after")
    def _are_in_order(self) -> Self:
        if (self.min_voltage_v or 0) >= (self.max_voltage_v or 6) or (
            self.min_temperature_c >= self.max_temperature_c
        ):
            raise ValueError("each minimum must be below its maximum")
        return self


class PackConfig(Section):
    name: Name
    bus: str
    dbc: Annotated[list[RelativePath], BeforeValidator(_listed), Field(min_length=1)]
    cells: Annotated[int, Field(ge=1, le=MAX_CELLS)] | None = None
    chemistry: Annotated[Chemistry | None, BeforeValidator(_lower)] = None
    model: RelativePath | None = None
    capacity_ah: Positive | None = None
    empty_voltage_v: CellVoltage | None = None
    full_voltage_v: CellVoltage | None = None
    parallel: int = Field(1, ge=1, le=10_000)
    estimators: Annotated[list[str], BeforeValidator(_listed)] = Field(
        list(DEFAULT_ESTIMATORS), min_length=1
    )
    options: dict[str, dict[str, Any]] = {}
    voltage: ManySignals
    current: CurrentConfig | None = None
    temperature: ManySignals | None = None
    bms_soc: OneSignal | None = None
    limits: LimitsConfig = LimitsConfig()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.model is None) == (self.chemistry is None):
            raise ValueError("give either `chemistry` with `capacity_ah`, or `model`")
        if self.model is None and self.capacity_ah is None:
            raise ValueError("`chemistry` needs `capacity_ah`, the rated capacity of one cell")
        if len(set(self.estimators)) < len(self.estimators):
            raise ValueError("`estimators` names one twice")
        for name in self.options.keys() - set(self.estimators):
            hint = did_you_mean(name, self.estimators)
            raise ValueError(f"there are options for {name!r}, which is not in `estimators`.{hint}")
        return self

    def sections(self) -> dict[str, SignalConfig]:
        names = ("voltage", "temperature", "current", "bms_soc")
        return {name: section for name in names if (section := getattr(self, name))}

    def cell_model(self) -> CellModel:
        """Cells in parallel are one larger cell."""
        model = (
            CellModel.load(self.model) if self.model else CellModel.preset(str(self.chemistry), 1)
        )
        model = model.within(self.empty_voltage_v, self.full_voltage_v)
        return model.resized((self.capacity_ah or model.capacity_ah) * self.parallel)


@dataclass(frozen=True)
class BrokerUrl:
    """The text is not kept, so nothing can read another scheme into it than the parser did."""

    host: str
    port: int
    tls: bool

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def _parse_broker_url(written: object) -> BrokerUrl:
    """No message repeats the URL, in case it holds a password."""
    url = str(written).strip()
    if "@" in url:
        raise ValueError("the URL cannot hold a login. Use `username` and `password_file`")
    with contextlib.suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in _BROKER_PORTS and parts.hostname and parts.port != 0:
            parts.hostname.encode("idna")  # raises for a name that no resolver takes
            port = parts.port or _BROKER_PORTS[parts.scheme]
            return BrokerUrl(parts.hostname, port, tls=parts.scheme == "mqtts")
    raise ValueError("write it as mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS")


class MqttConfig(Section):
    url: Annotated[BrokerUrl, PlainValidator(_parse_broker_url)]
    username: str | None = None
    password_env: str | None = None
    password_file: RelativePath | None = None
    ca_file: RelativePath | None = None
    cert_file: RelativePath | None = None
    key_file: RelativePath | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.url.tls:
            raise ValueError("certificates need an mqtts:// URL")
        if self.key_file and not self.cert_file:
            raise ValueError("`key_file` needs `cert_file`")
        if (self.password_env or self.password_file) and not self.username:
            raise ValueError("a password needs a `username`")
        return self


class HttpConfig(Section):
    listen: str = "127.0.0.1:9750"

    @field_validator("listen")
    @classmethod
    def _is_an_address(cls, listen: str) -> str:
        split_address(listen)
        return listen


class StateConfig(Section):
    dir: RelativePath
    save_every_s: float = Field(300.0, ge=0.1)


class RecordConfig(Section):
    dir: RelativePath
    file_mb: Positive = 50.0
    total_mb: Positive = 1000.0

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.total_mb < 2 * self.file_mb:
            raise ValueError("`total_mb` must be at least twice `file_mb`")
        return self


class Config(Section):
    name: Name = Field(default_factory=socket.gethostname)
    bus: dict[Name, BusConfig] = Field(min_length=1)
    pack: list[PackConfig] = Field(min_length=1)
    mqtt: MqttConfig | None = None
    http: HttpConfig = HttpConfig()
    state: StateConfig | None = None
    record: RecordConfig | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        names = [pack.name for pack in self.pack]
        for pack in self.pack:
            if names.count(pack.name) > 1:
                raise ValueError(f"two packs are named {pack.name!r}")
            for bus in (pack.bus, *(section.bus for section in pack.sections().values())):
                if bus is not None and bus not in self.bus:
                    hint = did_you_mean(bus, self.bus)
                    raise ValueError(f"pack {pack.name!r} names the bus {bus!r}, but there is no "
                                     f"[bus.{bus}].{hint}")  # fmt: skip
        return self


def load_config(path: Path) -> Config:
    return parse_config(read_text(path, _MAX_BYTES), path)


def parse_config(text: str, path: Path) -> Config:
    try:
        return Config.model_validate(tomllib.loads(text), context={"folder": path.parent})
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}.") from None
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the more useful to hear.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise InputError(f"{path}: {_explain(first)}") from None


def _explain(error: ErrorDetails) -> str:
    place = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in error["loc"])[1:]
    if error["type"] == "extra_forbidden":
        if place == "mqtt.password":
            return f"{place}: keep it out of this file. Use `password_file` or {PASSWORD_VARIABLE}."
        hint = did_you_mean(str(error["loc"][-1]), _section_at(error["loc"][:-1]).model_fields)
        return f"{place}: unknown key.{hint}"
    if error["type"] == "missing":
        return f"{place}: this key is needed."
    if place == "pack" and error["type"] == "list_type":
        return "pack: write [[pack]], with two brackets."
    message = error["msg"].removeprefix("Value error, ")
    return f"{place}{': ' * bool(place)}{message}{'.' * (message[-1] not in '.?')}"


def _section_at(location: tuple[int | str, ...]) -> type[Section]:
    def inside(annotation: object) -> type[Section] | None:
        if isinstance(annotation, type) and issubclass(annotation, Section):
            return annotation
        return next(filter(None, map(inside, get_args(annotation))), None)

    section: type[Section] = Config
    for key in location:
        if isinstance(key, str) and key in section.model_fields:
            section = inside(section.model_fields[key].annotation) or section
    return section
