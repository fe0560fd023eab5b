"""`Analysis`: what the user chose, read from and written to TOML."""

import copy
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

import tomli_w
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, ValidationError

from saecore.errors import InputError
from saecore.text import quoted, suggestion

FORMAT = 1
PRECISION_ROLES = ("variance", "standard_error", "cv", "cv_percent", "margin_of_error")


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_file(value: Any) -> Any:
    return {"file": str(value)} if isinstance(value, str | PathLike) else value


def _as_text(value: Any) -> Any:
    """Area codes are text, but a TOML file may well hold them as numbers."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _text_keys(value: Any) -> Any:
    return {_as_text(key): item for key, item in value.items()} if isinstance(value, Mapping) else value


Names = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
Codes = Annotated[tuple[Annotated[str, BeforeValidator(_as_text)], ...], BeforeValidator(_as_list)]
Share = Annotated[float, Field(gt=0, lt=1)]
Method = Literal["ratio", "difference", "linear_additive", "augmented", "raking", "restricted"]
FigureFormat = Literal["png", "svg", "pdf"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class File(Section):
    """A data file, and whatever about it should not be detected."""

    file: str
    area: Names = ()
    sheet: str | Annotated[int, Field(ge=1)] | None = None
    header_row: int | None = Field(default=None, ge=1)
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    missing: Codes = ()


FileEntry = Annotated[File, BeforeValidator(_as_file)]


class Data(Section):
    areas: Annotated[tuple[FileEntry, ...], BeforeValidator(_as_list)] = ()
    units: FileEntry | None = None
    boundaries: FileEntry | None = None

    area: str | None = None
    label: str | None = None
    direct: str | None = None
    variance: str | None = None
    standard_error: str | None = None
    cv: str | None = None
    cv_percent: str | None = None
    margin_of_error: str | None = None
    margin_level: Share = 0.95
    sample_size: str | None = None
    effective_sample_size: str | None = None
    population: str | None = None
    effect_scale: str | None = None
    successes: str | None = None
    census_count: str | None = None
    reference: str | None = None
    split_by: str | None = None
    in_percent: Names = ()
    drop: Codes = ()

    unit: str | None = None
    response: str | None = None
    denominator: str | None = None
    weight: str | None = None
    stratum: str | None = None
    cluster: str | None = None
    stratum_size: str | None = None
    replicate_weights: str | None = None
    precision: str | None = None
    size: str | None = None
    means: dict[str, str] = {}

    @property
    def files(self) -> list[File]:
        return [file for file in (*self.areas, self.units, self.boundaries) if file]


class Smoothing(Section):
    kind: Literal["log_linear", "pooled", "binomial"] = "log_linear"
    covariates: Names | None = None
    keep_direct_above: float | None = Field(default=None, ge=0)
    zero_variance: Literal["exclude", "smooth"] = "exclude"
    floor: float = Field(default=0.0, ge=0)
    group: str | None = None


class Model(Section):
    kind: str = "fay_herriot"
    covariates: Names = ()
    intercept: bool = True
    method: str | None = None
    transform: Literal["none", "log", "arcsine"] = "none"
    relative_to: Literal["direct", "synthetic"] | None = None
    min_sample_size: float = Field(default=0, ge=0)
    exclude: Codes = ()
    exclude_units: Codes = ()
    estimator: Literal["eblup", "pseudo_eblup"] = "eblup"
    finite_population: bool = True
    link: Literal["identity", "log", "undercount"] = "identity"
    sampling_variances: Literal["known", "estimated"] = "known"
    max_iterations: int | None = Field(default=None, ge=1)
    tolerance: float = Field(default=1e-10, gt=0, lt=1)
    start: float | None = Field(default=None, ge=0)


class Benchmark(Section):
    methods: Annotated[tuple[Method, ...], BeforeValidator(_as_list)] = ()
    aggregate: Literal["mean", "sum"] = "mean"
    weight: str | None = None
    group: str | None = None
    target: Annotated[float | dict[str, float] | None, BeforeValidator(_text_keys)] = None
    allocation: Literal["bhf", "total_variance", "equal", "mse"] | None = None
    calibration: Names | None = None
    publish: Method | None = None


class Uncertainty(Section):
    level: Share = 0.95
    replicates: int = Field(default=500, ge=2, le=100_000)
    mse: Literal["corrected", "multiplicative", "inversion"] = "corrected"
    seed: int = Field(default=1, ge=0)


class Release(Section):
    caution_above: float = Field(default=0.166, gt=0)
    suppress_above: float = Field(default=0.333, gt=0)
    decimals: int | None = Field(default=None, ge=-9, le=15)


class FigureText(Section):
    title: str | None = None
    x_label: str | None = None
    y_label: str | None = None


class Figures(Section):
    formats: Annotated[tuple[FigureFormat, ...], BeforeValidator(_as_list)] = ("png", "svg")
    preset: Literal["column", "page", "slide"] = "page"
    width: float | None = Field(default=None, ge=5, le=60)
    height: float | None = Field(default=None, ge=4, le=60)
    dpi: int | None = Field(default=None, ge=50, le=1200)
    font_size: float | None = Field(default=None, ge=4, le=40)
    greyscale: bool = False
    log_variances: bool = False
    residuals_against: str | None = None
    text: dict[str, FigureText] = {}


class Simulation(Section):
    replicates: int = Field(default=500, ge=2)
    scenarios: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = ("true_model",)
    population: FileEntry | None = None


class Analysis(Section):
    """The settings of one analysis, in the shape of its TOML file. It does not change once made."""

    format: int = FORMAT
    title: str = ""
    data: Data = Data()
    smoothing: Smoothing | None = None
    model: Model = Model()
    benchmark: Benchmark = Benchmark()
    uncertainty: Uncertainty = Uncertainty()
    release: Release = Release()
    figures: Figures = Figures()
    simulation: Simulation = Simulation()

    _folder: Path | None = PrivateAttr(None)

    def __init__(self, /, **settings: Any) -> None:
        version = settings.get("format", FORMAT)
        if isinstance(version, int) and version > FORMAT:
            raise InputError(
                f"This analysis has format {version}, from a newer saecore; this one reads format {FORMAT}. "
                "Upgrade saecore to open it."
            )
        if version != FORMAT:
            raise InputError(f"'format' is {version!r}. Write format = {FORMAT}.")
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(*_explain(error)) from None

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read an analysis file. The data files that it names are looked for relative to it."""
        try:
            content = Path(path).read_bytes()
        except OSError as error:
            raise InputError(f"Cannot open {path}: {error.strerror}. Check the name and the folder.") from None
        analysis = cls(**parse_toml(content, Path(path).name))
        analysis._folder = Path(path).resolve().parent
        return analysis

    def to_toml(self) -> str:
        """The text of an analysis file with these settings."""
        return tomli_w.dumps(as_dict(self))


def parse_toml(content: bytes, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{name} is not an analysis file in UTF-8. Save it as UTF-8 text.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = " In a Windows path, write / for \\." if "\\" in str(error) or "hex" in str(error) else ""
        raise InputError(f"{name} is not a valid analysis file: {error}. Correct that line.{hint}") from None


def as_dict(analysis: Analysis) -> dict[str, Any]:
    """The settings that differ from their defaults, in the short forms that a person would write."""
    settings = {"format": FORMAT, **analysis.model_dump(mode="json", exclude_defaults=True)}
    settings["model"] = {"kind": analysis.model.kind, **settings.get("model", {})}
    data = settings.get("data", {})

    def short(file: dict[str, Any]) -> Any:
        if len(file.get("area", ())) == 1:
            file["area"] = file["area"][0]
        return file["file"] if len(file) == 1 else file

    if "areas" in data:
        files = [short(file) for file in data["areas"]]
        data["areas"] = files[0] if len(files) == 1 else files
    for section, key in ((data, "units"), (data, "boundaries"), (settings.get("simulation", {}), "population")):
        if key in section:
            section[key] = short(section[key])
    return {key: settings[key] for key in Analysis.model_fields if key in settings}


def changed(analysis: Analysis, changes: Mapping[str, Any]) -> Analysis:
    """A copy with settings replaced. Keys are paths such as 'model.method'; None restores the default."""
    settings = analysis.model_dump(exclude_defaults=True)
    for path, value in changes.items():
        *sections, key = path.split(".")
        home = settings
        for section in sections:
            home = home.get(section, {}) if value is None else home.setdefault(section, {})
        if value is None:
            home.pop(key, None)
        else:
            home[key] = copy.deepcopy(value)
    result = Analysis(**settings)
    result._folder = analysis._folder
    return result


def setting(analysis: Analysis, path: str) -> Any:
    """The value at a path such as 'model.method'."""
    value: Any = analysis
    for key in path.split("."):
        value = value.get(key) if isinstance(value, dict) else getattr(value, key, None)
    return value


def folder_of(analysis: Analysis) -> Path:
    return analysis._folder or Path.cwd()


def all_files(analysis: Analysis) -> list[File]:
    return [*analysis.data.files, *filter(None, [analysis.simulation.population])]


def with_file_names(analysis: Analysis, names: Mapping[str, str]) -> Analysis:
    """A copy that points at the same files under other names."""

    def moved(file: File | None) -> File | None:
        return file and file.model_copy(update={"file": names.get(file.file, file.file)})

    data = analysis.data
    return changed(
        analysis,
        {
            "data.areas": [moved(file) for file in data.areas],
            "data.units": moved(data.units),
            "data.boundaries": moved(data.boundaries),
            "simulation.population": moved(analysis.simulation.population),
        },
    )


def _section_at(location: tuple[int | str, ...]) -> type[BaseModel]:
    def within(annotation: Any) -> type[BaseModel] | None:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return annotation
        return next(filter(None, map(within, get_args(annotation))), None)

    section: type[BaseModel] = Analysis
    for key in location:
        if key in section.model_fields:
            section = within(section.model_fields[str(key)].annotation) or section
    return section


def _explain(error: ValidationError) -> list[str]:
    faults: dict[str, str] = {}
    for item in error.errors():
        location = item["loc"]
        if item["type"] == "extra_forbidden":
            key, keys = str(location[-1]), list(_section_at(location[:-1]).model_fields)
            homes = [name for name in Analysis.model_fields if key in _section_at((name,)).model_fields]
            advice = f" It belongs in [{homes[0]}]." if homes and key not in Analysis.model_fields else ""
            advice = advice or suggestion(key, keys) or f" The settings there are {quoted(keys, 50)}."
            place = f" in [{location[0]}]" if len(location) > 1 else ""
            faults[str(location)] = f"Unknown setting '{key}'{place}.{advice}"
            continue
        keys = [str(k) for i, k in enumerate(location) if k in _section_at(location[:i]).model_fields]
        place = f"'{keys[-1]}' in [{keys[0]}]" if len(keys) > 1 else f"'{keys[0]}'"
        need = item["msg"].replace("Input should", "It should").replace("valid string", "text in quotes")
        need = "It should be a section or a table" if item["type"] == "model_type" else need.replace("a text", "text")
        found = "is missing" if item["type"] == "missing" else f"is {item['input']!r}. {need}"
        faults.setdefault(place, f"{place} {found}.")
    return list(faults.values())
