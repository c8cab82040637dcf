"""A tuned model, written back as the user's own SS3 files with a parameter file beside them."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from steelyard.errors import InputError, Problem
from steelyard.formats.ss3.edits import Edits, numbers
from steelyard.formats.ss3.load import load_ss3, translate
from steelyard.formats.ss3.raw.folder import Files, read_folder
from steelyard.formats.ss3.raw.par import par_text
from steelyard.formats.ss3.translate import options
from steelyard.formats.ss3.translate.splines import generate_splines
from steelyard.formats.ss3.write_likelihoods import edit_likelihoods, thetas
from steelyard.spec.fleets import Fleet
from steelyard.spec.model import Model
from steelyard.spec.naming import walk
from steelyard.spec.parameters import Parameter, Scalar
from steelyard.spec.stock import Stock

_CURE = "Keep this model as a native project instead."


def write_tuned(
    source: Path, model: Model, destination: Path, objective: float, max_gradient: float
) -> None:
    """Copy the model in `source` with `model`'s weights, and its values in ss3.par.

    Nothing is written unless the new files read back as `model`.
    """
    files = read_folder(source)
    before = translate(files)
    if len(model.stocks) != 1 or list(model.stocks[0].fleets) != list(before.stocks[0].fleets):
        raise InputError(
            Problem("SS3's files hold another stock or other fleets.", _CURE, str(source))
        )
    stock, edits = model.stocks[0], Edits()
    _edit_adjustments(files, before.stocks[0], stock, edits)
    _edit_dispersions(files, before.stocks[0], stock, edits)
    new_thetas = edit_likelihoods(files, before.stocks[0], stock, edits)
    names = _names(files, edits)
    if any((destination / names[r]).resolve() == p.resolve() for r, p in files.paths.items()):
        raise InputError(
            Problem("This holds the input.", "Choose another folder.", str(destination))
        )
    try:
        destination.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=destination.parent) as temporary:
            draft = Path(temporary)
            for role, path in files.paths.items():
                (draft / names[role]).parent.mkdir(parents=True, exist_ok=True)
                (draft / names[role]).write_bytes(edits.content(path))
            par = _par(read_folder(draft), files, stock, new_thetas, objective, max_gradient)
            (draft / "ss3.par").write_text(par, encoding="ascii", newline="\n")
            _confirm(model, load_ss3(draft), source)
            for name in (*names.values(), Path("ss3.par")):
                (destination / name).parent.mkdir(parents=True, exist_ok=True)
                (draft / name).replace(destination / name)
    except OSError as error:
        message = f"The tuned files cannot be written: {error.strerror}."
        raise InputError(Problem(message, "Choose another folder.", str(destination))) from None


def start_from_par(folder: Path) -> None:
    """Change a folder that `write_tuned` wrote, so that a fit starts from its ss3.par."""
    files, edits = read_folder(folder), Edits()
    edits.replace_word(files.starter.use_par.at, "1")
    starter = files.starter.use_par.at.source.path
    starter.write_bytes(edits.content(starter))


def _names(files: Files, edits: Edits) -> dict[str, Path]:
    """Where each file goes. One from outside the folder moves in, and the starter file follows."""
    names = {}
    for role, path in files.paths.items():
        inside = ".." not in path.parts[len(files.folder.parts) :] and path.is_relative_to(
            files.folder
        )
        names[role] = path.relative_to(files.folder) if inside else Path(path.name)
        if not inside:
            at = files.starter.data_at if role == "data" else files.starter.control_at
            edits.replace_word(at, path.name)
    return names


def _adjustments(fleet: Fleet) -> dict[str, float]:
    return {
        "index": fleet.index.added_sd,
        "discard": fleet.discards.added_sd,
        "mean_weight": fleet.mean_weights.added_cv,
        "length": fleet.lengths.weight,
        "age": fleet.ages.weight,
        "mean_size": fleet.mean_sizes.weight,
        "size": next((series.weight for series in fleet.sizes.values()), 1.0),
    }


def _edit_adjustments(files: Files, before: Stock, after: Stock, edits: Edits) -> None:
    # Of two rows for the same thing, SS3 goes by the later.
    rows = {(int(row[0]), int(row[1])): row for row in files.control.adjustments}
    added = []
    for code, kind in options.ADJUSTMENT.supported.items():
        for number, (name, fleet) in enumerate(after.fleets.items(), 1):
            value = _adjustments(fleet)[kind]
            if value == _adjustments(before.fleets[name])[kind]:
                continue
            if row := rows.get((code, number)):
                edits.replace(row.place(2), numbers([value]))
            else:
                added.append(f"{numbers([code, number, value])} # {name} {kind.replace('_', ' ')}")
    if added:
        edits.insert_before(files.control.end_of_adjustments, added)


def _edit_dispersions(files: Files, before: Stock, after: Stock, edits: Edits) -> None:
    control = files.control
    old, new = _values(before), _values(after)
    changed = {
        line: new[line.label][0]
        for line in control.tags.get("overdispersion", [])
        if line.phase < 0 and new.get(line.label, old.get(line.label)) != old.get(line.label)
    }
    if control.tags_given:
        for line, value in changed.items():
            assert line.row is not None
            edits.replace(line.row.place(2), numbers([value]))
            if value > line.upper:  # SS3 stops at a value beyond its bounds if it has a prior
                edits.replace(line.row.place(1), numbers([_roomy(value)]))
    elif changed:  # the file relied on SS3's default lines, which must now be spelled out
        lines = []
        for x in (line for kind in control.tags.values() for line in kind):
            value = changed.get(x, x.value)
            upper = _roomy(value) if value > x.upper else x.upper
            columns = [x.lower, upper, value, x.prior_mean, x.prior_sd, x.prior_type, x.phase]
            lines.append(f"{numbers([*columns, *[0] * 7])} # {x.label}")
        edits.replace(control.tags_given.at, "1")
        edits.insert_after(control.tags_given.at, lines)


def _roomy(value: float) -> float:
    return float(round(2 * value))


def _values(stock: Stock) -> dict[str, list[float]]:
    """The values under each of SS3's labels, a few of which SS3 uses twice."""
    values: dict[str, list[float]] = {}
    for _, item in walk(stock):
        if not isinstance(item, Scalar):
            for label, value in zip(item.ss3_labels, item.start(), strict=False):
                values.setdefault(label, []).append(value)
        elif not (isinstance(item, Parameter) and item.same_as):
            values.setdefault(item.ss3_label, []).append(item.value)
    return values


def _par(
    written: Files,
    files: Files,
    stock: Stock,
    new_thetas: list[Parameter],
    objective: float,
    max_gradient: float,
) -> str:
    generate_splines(written.data, written.control)
    rewritten = [x for lines in written.control.selectivity.composition.values() for x in lines]
    started: dict[str, list[float]] = {}
    for line in files.control.parameters():
        started.setdefault(line.label, []).append(line.value)
    fitted = _values(stock)
    for line in written.control.parameters():
        if new_thetas and line in rewritten:
            continue  # its line in the control file has the value already
        # A line with no place in the model keeps the value that it started from.
        for values in (started.get(line.label), fitted.get(line.label)):
            if values:
                line.value = values.pop(0)
    main = written.control.recruitment.main.values()
    if stock.recruitment.sum_to_zero and stock.recruitment.main and stock.recruitment.main.estimate:
        mean = sum(line.value for line in main) / len(main)
        for line in main:
            line.value -= mean
    return par_text(written.control, objective, max_gradient)


def _confirm(model: Model, written: Model, source: Path) -> None:
    differences = list(_differences("", _outline(model), _outline(written)))
    if differences:
        raise InputError(
            Problem("SS3's files cannot express this change.", _CURE, str(source), name)
            for name in differences[:20]
        )


def _outline(model: Model) -> dict[str, Any]:
    """The stock without what only says where estimation starts."""
    stock = model.editable_copy().stocks[0]
    items = dict(walk(stock))
    for name, theta in thetas(stock).items():
        # Which data set holds a shared parameter is of no account; SS3 gives it soft bounds.
        vars(items[name]).update(vars(theta), soft_bounds=False)
    for group in stock.tagging.groups.values() if stock.tagging else ():
        if not group.dispersion.estimate:
            group.dispersion.upper = group.dispersion.prior = None
    for item in items.values():
        blank = {"value": 0.0, "ss3_label": ""} if isinstance(item, Scalar) else {"values": []}
        vars(item).update(blank, phase=1)
    for name, fleet in stock.fleets.items():
        # SS3 has no floor under Dirichlet-multinomial lengths, which matters only if it is reached.
        sizes = [row.n * fleet.lengths.weight for row in stock.data.lengths if row.fleet == name]
        for part in (fleet.lengths, *fleet.lengths.partitions.values()):
            if part.likelihood != "multinomial" and part.minimum_n <= min(sizes, default=0.0):
                part.minimum_n = 0.0
    return stock.model_dump(exclude={"name"})


def _differences(name: str, wanted: Any, written: Any) -> Iterator[str]:
    if wanted == written:
        return
    if isinstance(wanted, dict) and isinstance(written, dict):
        for key in {**wanted, **written}:
            yield from _differences(f"{name}.{key}".lstrip("."), wanted.get(key), written.get(key))
    else:
        yield name
