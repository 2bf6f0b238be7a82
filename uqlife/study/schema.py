"""The tables of a study file, and the type of each key. What depends on other tables is checked in the readers."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from uqlife.errors import InputError
from uqlife.numbers import starts_with_number
from uqlife.units import Quantity, check_unit, parse_quantity

MAX_RUNS = 100_000
MAX_SAMPLES = 2**24


def parse_setting(raw: object) -> Quantity | str:
    """Read a quantity, or leave a name as it is."""
    return raw.strip() if isinstance(raw, str) and not starts_with_number(raw) else parse_quantity(raw)


def parse_hours(raw: object) -> float:
    hours = parse_quantity(raw).to("h")
    if hours <= 0:
        raise InputError(f"needs a time above zero; got {raw!r}")
    return hours


def _seconds(raw: object) -> float:
    quantity = parse_quantity(raw)
    if quantity.unit is None or quantity.value <= 0:
        raise InputError(f'needs a time above zero with its unit, such as "90 s" or "2 h"; got {raw!r}')
    return quantity.to("s")


def _whole(raw: object) -> object:
    return int(raw) if isinstance(raw, float) and raw.is_integer() else raw


def _listed(raw: object) -> object:
    return raw.tolist() if hasattr(raw, "tolist") else list(raw) if isinstance(raw, tuple) else raw


def _function(raw: object) -> object:
    if not callable(raw) and not (isinstance(raw, str) and raw.rpartition(":")[0].endswith(".py")):
        raise InputError(f'needs a file and a function in it, such as "model.py:wear"; got {raw!r}')
    return raw


Amount = Annotated[Quantity, PlainValidator(parse_quantity)]
Setting = Annotated[Quantity | str, PlainValidator(parse_setting)]
Hours = Annotated[float, PlainValidator(parse_hours)]
Seconds = Annotated[float, PlainValidator(_seconds)]
Unit = Annotated[str, AfterValidator(check_unit)]
Whole = Annotated[int, BeforeValidator(_whole)]
Probability = Annotated[float, Field(gt=0, lt=1)]
Range = Annotated[list[Amount], BeforeValidator(_listed), Field(min_length=2, max_length=2)]
Entries = Annotated[list[Any], BeforeValidator(_listed)]
Decimal = Literal[".", ","]


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)


class StudyFile(Section):
    format: Literal[1] | None = None
    title: str | None = None
    seed: Whole = Field(default=0, ge=0, lt=2**63)
    model: dict[str, Any] | None = None
    inputs: dict[str, Any] | None = None
    correlations: Entries = []
    levels: dict[str, Any] = {}
    environments: dict[str, Any] = {}
    states: dict[str, Any] = {}
    failures: dict[str, Any] = {}
    mission: dict[str, Any] | None = None
    missions: dict[str, Any] = {}
    string: dict[str, Any] | None = None
    requirement: dict[str, Any] | None = None
    surrogate: dict[str, Any] = {}
    analysis: dict[str, Any] = {}
    calibration: dict[str, Any] = {}
    sensitivity: dict[str, Any] = {}
    discrepancy: dict[str, Any] = {}
    tests: Entries = []
    candidates: Entries = []
    cluster: dict[str, Any] | None = None
    modes: Entries = []


class ModelTable(Section):
    units: dict[str, Unit] = {}
    outputs: list[str] = []


class RunnableModel(ModelTable):
    depends: list[str] = []
    timeout: Seconds | None = None
    retries: Whole = Field(default=0, ge=0, le=100)
    cores: Whole = Field(default=1, ge=1, le=4096)


class PythonModel(RunnableModel):
    python: Annotated[str | Callable[..., Any], PlainValidator(_function)]
    vectorized: bool = False


class BuiltinModel(RunnableModel):
    builtin: str


class OutputSource(Section):
    """Where one output of a command is found."""

    model_config = ConfigDict(extra="forbid")
    file: str | None = None
    key: str | None = None
    regex: str | None = None
    column: str | None = None
    pick: Literal["first", "last", "all"] | None = None


class CommandModel(RunnableModel):
    command: Annotated[list[str], Field(min_length=1)] | str
    inputs: list[str] | None = None
    format: Literal["json", "dakota", "aprepro"] = "json"
    shell: bool = False
    templates: list[str] | dict[str, str] = []
    copy_in: list[str] = []
    link_in: list[str] = []
    read: dict[str, OutputSource] = {}
    keep: Literal["all", "failed"] = "all"


class UmbridgeModel(RunnableModel):
    umbridge: str
    name: str | None = None
    inputs: list[str] | None = None
    outputs: list[str] = Field(min_length=1)
    config: dict[str, Any] = {}


class TableModel(ModelTable):
    table: str
    outputs: list[str] = Field(min_length=1)
    inputs: list[str] | None = None
    columns: dict[str, str] = {}
    header: list[str] | None = None
    decimal: Decimal | None = None


MODELS: dict[str, type[ModelTable]] = {
    "builtin": BuiltinModel,
    "python": PythonModel,
    "command": CommandModel,
    "table": TableModel,
    "umbridge": UmbridgeModel,
}


class Cluster(Section):
    scheduler: Literal["slurm", "pbs", "lsf"]
    jobs: Whole = Field(ge=1, le=10_000)
    walltime: Seconds
    memory: str = "4 GB"
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    setup: list[str] = []
    directives: list[str] = []


class InputTable(Section):
    unit: Unit | None = None
    source: str | None = None


class FixedInput(InputTable):
    value: Setting
    range: Range | None = None


class UncertainInput(InputTable):
    dist: str
    kind: Literal["aleatory", "epistemic"] = "aleatory"


class Bounded(UncertainInput):
    low: Setting
    high: Setting


class Triangular(Bounded):
    mode: Setting


class Truncatable(UncertainInput):
    low: Setting | None = None
    high: Setting | None = None


class ByMoments(Truncatable):
    mean: Setting
    std: Setting


class Lognormal(Truncatable):
    median: Setting | None = None
    sigma: Setting | None = None
    mean: Setting | None = None
    std: Setting | None = None


class Weibull(Truncatable):
    shape: Setting
    scale: Setting
    threshold: Setting | None = None


class Beta(Truncatable):
    alpha: Setting
    beta: Setting


class Empirical(UncertainInput):
    values: Annotated[list[Amount], BeforeValidator(_listed)] | None = None
    file: str | None = None
    column: str | None = None
    decimal: Decimal | None = None


DISTRIBUTIONS: dict[str, type[UncertainInput]] = {
    "uniform": Bounded,
    "loguniform": Bounded,
    "normal": ByMoments,
    "lognormal": Lognormal,
    "triangular": Triangular,
    "weibull": Weibull,
    "gumbel": ByMoments,
    "beta": Beta,
    "empirical": Empirical,
}


class Correlation(Section):
    inputs: list[str] = Field(min_length=2, max_length=2)
    rank: float = Field(gt=-1, lt=1)


class StateTable(Section):
    initial: Setting = Quantity(0.0)
    rate: str | None = None
    per_cycle: str | None = None
    factor: Setting = Quantity(1.0)
    range: Range | None = None
    unit: Unit | None = None


class FailureTable(Section):
    quantity: str | None = None
    above: Setting | None = None
    below: Setting | None = None
    life: str | None = None
    cycles: str | None = None


class SegmentTable(Section):
    level: str | None = None
    duration: Hours
    cycles: float = Field(default=0.0, ge=0)


class BlockTable(Section):
    repeat: Whole = Field(ge=1)
    segments: Entries


class ProfileTable(Section):
    environment: str | None = None
    segments: Entries | None = None
    file: str | None = None
    decimal: Decimal | None = None


class MissionTable(ProfileTable):
    after: Literal["repeat", "last"] = "repeat"
    columns: dict[Literal["level", "duration", "cycles"], str] = {}
    elapsed: Hours | None = None
    flow: str = "flow"
    thrust: str = "thrust"
    propellant: Literal["xenon", "krypton", "argon", "iodine"] = "xenon"


class ThrusterString(Section):
    units: Whole = Field(ge=1, le=12)
    active: Whole = Field(default=1, ge=1)
    lost: Whole = Field(default=0, ge=0)


class NoiseTable(Section):
    relative: float | None = Field(default=None, gt=0, le=1)
    factor: float | None = Field(default=None, gt=1)
    column: str | None = None


class WearTestTable(ProfileTable):
    name: str | None = None
    level: str | None = None
    data: str | None = None
    columns: dict[str, str] = {}
    noise: dict[str, Any] = {}
    along: str | None = None
    hold_out_after: Amount | None = None
    survived: bool = False
    failed_at: Hours | None = None


class CandidateTable(ProfileTable):
    name: str
    level: str | None = None
    duration: Hours | None = None
    measure: dict[str, Any] = Field(min_length=1)
    readings: Whole = Field(default=1, ge=1, le=20)
    units: Whole = Field(default=1, ge=1)
    cost: float = Field(default=1.0, gt=0)


class DiscrepancyTable(Section):
    over: str = "time"
    length: Amount
    std: Amount | None = None
    relative: float | None = Field(default=None, gt=0, le=2)


class RegisteredMode(Section):
    name: str
    cause: str = ""
    category: str = ""
    retired_by: str = ""
    failure: str | None = None


# The standard proposed to the AIAA, and since given as guidance for NASA's Discovery and New Frontiers missions.
PRESETS = {"nasa": {"reliability": 0.9, "factor": 1.5}}


class Requirement(Section):
    preset: Literal["nasa"] | None = None
    reliability: Probability
    confidence: Probability | None = None
    factor: float = Field(default=1.0, gt=0, le=1000)


class SurrogateTable(Section):
    kind: Literal["auto", "gp", "pce", "none"] = "auto"
    runs: Whole | None = Field(default=None, ge=5, le=MAX_RUNS)
    adaptive: Whole = Field(default=0, ge=0, le=1000)
    batch: Whole = Field(default=4, ge=1, le=200)
    cheap: dict[str, Any] | None = None


class CheapTable(Section):
    runs: Whole | None = Field(default=None, ge=5, le=MAX_RUNS)
    model: dict[str, Any] | None = None
    set: dict[str, Setting] = {}


class SensitivityTable(Section):
    samples: Whole | None = Field(default=None, ge=64, le=2**16)
    second_order: bool = False
    groups: dict[str, Annotated[list[str], Field(min_length=1)]] = {}


class Analysis(Section):
    samples: Whole | None = Field(default=None, ge=64, le=MAX_SAMPLES)
    nested: Annotated[list[Annotated[Whole, Field(ge=1)]], Field(min_length=2, max_length=2)] | None = None
    horizon: Hours | None = None
    tolerance: float | None = Field(default=None, ge=1e-12, le=1e-2)


class CalibrationTable(Section):
    steps: Whole = Field(default=4096, ge=8, le=1_000_000)
    runs: Whole = Field(default=0, ge=0, le=1000)
