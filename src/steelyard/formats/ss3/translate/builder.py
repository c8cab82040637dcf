"""What every part of the translation shares: problems, notes, and lines turned into parameters."""

from typing import Any, TypeVar, cast

from pydantic import ValidationError

from steelyard.errors import Problem
from steelyard.formats.ss3.raw.folder import Files
from steelyard.formats.ss3.raw.lines import Line, Variation
from steelyard.formats.ss3.raw.text import Int, Place
from steelyard.formats.ss3.translate import options
from steelyard.formats.ss3.translate.options import Codes, Refusal
from steelyard.formats.ss3.translate.schedule import Schedule
from steelyard.spec.base import Section
from steelyard.spec.naming import walk
from steelyard.spec.parameters import (
    Block,
    Deviations,
    EnvironmentLink,
    Parameter,
    Prior,
    Scalar,
    Series,
    Trend,
)
from steelyard.spec.stock import Stock

S = TypeVar("S", bound=Section)
P = TypeVar("P", bound=Scalar)
R = TypeVar("R", bound=Series)


class Builder:
    """Collects problems instead of stopping at the first, so what it returns may be invalid."""

    def __init__(self, files: Files, given: dict[Line, float], from_par: bool) -> None:
        self.files, self.data, self.control = files, files.data, files.control
        self.given = given  # the control file's values, which decide some options even so
        self.from_par = from_par
        self.schedule = Schedule(files)
        self.problems: list[Problem] = []
        self.notes = list(files.notes)
        # SS3 moves a first edge of 0 so that its logarithm exists.
        self.edges = [self.data.population_bins[0] or 0.001, *self.data.population_bins[1:]]
        soft = self.control.selectivity.lines if files.starter.soft_bounds > 0 else []
        self._soft = {line for line in soft if line.phase > 0 and line.lower < line.upper}
        self._places: dict[int, Place] = {}
        self._made: dict[Line, Scalar] = {}
        self._stand_ins: dict[Line, Parameter] = {}
        self._links: list[tuple[Section, str, Line]] = []
        for line in self.control.parameters():
            self._settle(line)

    def problem(self, at: Place, message: str, cure: str = "") -> None:
        self.problems.append(at.problem(message, cure))

    def note(self, at: Place, message: str) -> None:
        self.notes.append(at.problem(message))

    def refuse(self, refusal: Refusal, at: Place, subject: str = "") -> None:
        what, cure = refusal.value
        self.problem(at, f"Not supported{f' ({subject})' if subject else ''}: {what}.", cure)

    def pick(self, table: Codes, code: Int) -> str:
        """The name of a code; after a refusal, that of the table's first."""
        if code in table.supported:
            return table.supported[code]
        if table.higher and code > max(table.supported):
            return table.higher
        why = f" ({table.refused[code]})" if code in table.refused else ""
        codes = ", ".join(map(str, table.supported)) + (" or more" if table.higher else "")
        self.problem(code.at, f"Not supported: {table.name} {code:g}{why}.", f"Use one of {codes}.")
        return next(iter(table.supported.values()))

    def make(self, kind: type[S], at: Place, subject: str = "", /, **fields: Any) -> S:
        """A section of the specification. Whatever it objects to is reported at `at`."""
        try:
            made = kind(**fields)
        except ValidationError as failure:
            for error in failure.errors():
                if self.problems and isinstance(error["input"], Section):
                    continue  # a part whose fault has been reported
                name = " ".join(str(x) for x in error["loc"] if isinstance(x, str))
                found = f" is {error['input']:g}" if isinstance(error["input"], int | float) else ""
                what = " ".join(filter(None, (subject, name.replace("_", " ")))) or "Invalid"
                reason = error["msg"].removeprefix("Value error, ")
                self.problem(at, f"{what}{found}: {reason}.", "Correct the value.")
            return cast(S, kind.model_construct(**fields))
        self._places[id(made)] = at
        return made

    def where(self, stock: Stock, key: tuple[str | int, ...]) -> tuple[str, str]:
        """The file and line that a part of the stock came from."""
        node: Any = stock
        at = self.data.first_year.at
        if key[:2] == ("data", "weight_at_age") and self.files.weights:
            at = self.files.weights[0].at
        for step in key:
            try:
                node = vars(node)[str(step)] if isinstance(node, Section) else node[step]
            except (LookupError, TypeError):
                break
            if isinstance(node, Section) and node is not stock.data:
                at = self._places.get(id(node), at)
        return str(at.source.path), f"line {at.line}"

    def estimated(self, line: Line) -> bool:
        return self.schedule.phases[line] > 0

    def _settle(self, line: Line) -> None:
        """Start within the bounds, as SS3's optimiser does."""
        if line.phase == -9999:
            self.refuse(Refusal.PROFILE_PHASE, line.at, line.label)
        if not self.estimated(line) or line.lower > line.upper:
            return
        if line.lower == line.upper:
            self.schedule.phases[line] = 0
            self.note(line.at, f"{line.label} has equal bounds, so it is fixed.")
        elif not line.lower <= line.value <= line.upper:
            self.note(
                line.at, f"{line.label} starts at its nearer bound: {line.value:g} is outside."
            )
            line.value = min(max(line.value, line.lower), line.upper)

    def prior_counts(self, line: Line) -> bool:
        return line.prior_type > 0 and (self.estimated(line) or self.files.starter.all_priors > 0)

    def _prior(self, line: Line) -> Prior | None:
        inside = line.lower <= line.value <= line.upper and line.lower < line.upper
        sound = inside and line.prior_sd > 0 and line.prior_type in options.PRIOR.supported
        if line.prior_type <= 0 or not (sound or self.prior_counts(line)):
            return None
        distribution = self.pick(options.PRIOR, Int(line.prior_type).placed(line.at))
        logged = distribution.startswith("lognormal") and line.lower <= 0
        if logged or (distribution == "gamma" and line.lower < 0):
            if self.prior_counts(line):
                message = f"As in SS3, the {distribution} prior of {line.label} does not count"
                self.note(line.at, f"{message}: its lower bound is not above 0.")
            return None
        if distribution != "normal" and not inside:
            cure = "Widen the bounds, or remove the prior."
            self.problem(line.at, f"{line.label} has a prior but lies outside its bounds.", cure)
        return self.make(
            Prior,
            line.at,
            f"The prior of {line.label}:",
            distribution=distribution,
            mean=line.prior_mean,
            sd=line.prior_sd,
        )

    def _estimation(self, line: Line) -> dict[str, Any]:
        phase = self.schedule.phases[line]
        bounds = {"lower": line.lower, "upper": line.upper}
        return {"estimate": phase > 0, "phase": max(phase, 1), **bounds}

    def number(self, kind: type[P], line: Line, **fields: Any) -> P:
        fields = {
            "value": line.value,
            "prior": self._prior(line),
            "soft_bounds": line in self._soft,
            "ss3_label": line.label,
            **self._estimation(line),
            **fields,
        }
        made = self._made[line] = self.make(kind, line.at, line.label, **fields)
        return made

    def scalar(self, line: Line) -> Scalar:
        return self.number(Scalar, line)

    def series(self, kind: type[R], lines: list[Line], years: tuple[int, int], **more: Any) -> R:
        return self.make(
            kind,
            lines[0].at,
            lines[0].label,
            first_year=years[0],
            last_year=years[1],
            values=[line.value for line in lines] if any(line.value for line in lines) else [],
            ss3_labels=[line.label for line in lines],
            **self._estimation(lines[0]),
            **more,
        )

    def parameter(self, line: Line, ratio_to: Line | None = None) -> Parameter:
        """The line's parameter the first time it is asked for, and a link to that afterwards."""
        if line in self._made:
            return self.same_as(line)
        changes = self._changes(line, line.variation) if line.variation else {}
        made = self.number(Parameter, line, **changes)
        if ratio_to is not None:
            self.name_later(made, "log_ratio_to", ratio_to)
        return made

    def parameters(self, names: str, lines: list[Line]) -> dict[str, Parameter]:
        return {name: self.parameter(x) for name, x in zip(names.split(), lines, strict=True)}

    def same_as(self, target: Line, instead_of: Line | None = None) -> Parameter:
        """A link to `target`. It takes the label of a line whose own value SS3 passes over."""
        made = Parameter(value=(instead_of or target).value, same_as=target.label)
        if instead_of is not None:
            made.ss3_label = instead_of.label
            self._stand_ins[instead_of] = made
        self.name_later(made, "same_as", target)
        return made

    def name_later(self, section: Section, field: str, target: Line) -> None:
        """Names are paths within the stock, so they are known only once that is built."""
        self._links.append((section, field, target))

    def setting(self, line: Line) -> float:
        """The value of a line that SS3 treats as a knot, a bin or a switch."""
        if self.estimated(line) or line.variation:
            self.refuse(Refusal.CHANGING_SETTING, line.at, line.label)
        return line.value

    def coded(self, line: Line) -> bool:
        """Whether the line holds a code, -999 or below, in place of a value."""
        code = line.value <= -999 and not self.estimated(line)
        blocks = line.variation.blocks if line.variation else []
        if (code and line.variation) or any(block.value <= -999 for block in blocks):
            self.refuse(Refusal.VARYING_CODE, line.at, line.label)
        return code

    def _changes(self, line: Line, v: Variation) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        if v.blocks:
            years = self.control.timeline.blocks[v.pattern - 1]
            changes["block_effect"] = options.BLOCK_FORM.supported[v.block_form]
            changes["blocks"] = [
                self.number(Block, block, first_year=first, last_year=last)
                for block, (first, last) in zip(v.blocks, years, strict=True)
            ]
        if v.trend:
            final, inflection, width = map(self.scalar, v.trend)
            scale = options.TREND.supported[v.pattern]
            changes["trend"] = self.make(
                Trend, line.at, scale=scale, final=final, inflection=inflection, width=width
            )
        if v.environment and v.environment_variable <= 0:
            self.refuse(Refusal.DENSITY_DEPENDENCE, line.at, line.label)
        elif v.environment:
            changes["environment"] = self.make(
                EnvironmentLink,
                line.at,
                variable=variable_name(v.environment_variable),
                link=options.ENVIRONMENT_LINK.supported[v.environment_link],
                slope=self.scalar(v.environment[-1]),
                offset=self.scalar(v.environment[0]) if len(v.environment) == 2 else None,
            )
        if v.deviations:
            tens, link = divmod(v.deviation_link, 10)
            penalty = "unit_variance" if link == 6 else "with_log_sd" if tens % 2 else "standard"
            changes["deviations"] = self.series(
                Deviations,
                list(v.deviations.values()),
                (min(v.deviations), max(v.deviations)),
                link=options.DEVIATION_LINK.supported[link],
                sd=self.scalar(v.spread[0]),
                rho=self.scalar(v.spread[1]),
                penalty=penalty,
                hold_last=tens >= 2,
            )
        return changes

    def spare(self, lines: list[Line]) -> dict[str, Parameter]:
        """Those of `lines` with no place in the model that still matter to the objective."""
        targets = {target for _, _, target in self._links}
        spare: dict[str, Parameter] = {}
        for line in lines:
            if line in self._made:
                continue
            family = [line, *(line.variation.lines if line.variation else [])]
            informed = [x for x in family if self.prior_counts(x) or x in self._soft]
            for member in family:
                if self.estimated(member) and member not in informed and line not in targets:
                    self.schedule.phases[member] = 0
                    self.note(member.at, f"{member.label} affects nothing, so it is not estimated.")
            if informed or line.variation or line in targets:
                key = line.label if line.label not in spare else f"{line.label}_{len(spare)}"
                spare[key] = self.parameter(line)
                if line in self._stand_ins:
                    self._stand_ins[line].ss3_label = ""
        return spare

    def resolve_names(self, stock: Stock) -> None:
        names = {id(item): name for name, item in walk(stock)}
        for section, field, target in self._links:
            setattr(section, field, names[id(self._made[target])])


def variable_name(number: int) -> str:
    return f"variable_{number}"
