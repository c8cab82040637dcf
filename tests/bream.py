"""The saved project, and files built on it: advice, a joint model and a study."""

from pathlib import Path

_SAVED = Path(__file__).resolve().parent / "saved" / "format_1" / "project"
BREAM = {path.name: path.read_text(encoding="utf-8") for path in sorted(_SAVED.iterdir())}
_STEEPNESS = "steepness = { value = 0.75, estimate = true, lower = 0.3, upper = 0.99 }"
_PRIOR = _STEEPNESS.replace(" }", ", prior = { mean = 0.75, sd = 0.1 } }")

ADVICE = BREAM | {
    "model.toml": BREAM["model.toml"]
    + """
[reference_points]
spr_target = 0.45
biomass_limit = 0.2
selectivity_years = [2020, 2023]

[projection]
years = 4
fishing = "catch"
level = 150
control_rule = { cutoff = 0.1, inflection = 0.4, buffers = [{ year = 2025, value = 0.9 }] }
relative_f = [{ fleet = "Trawl", value = 1 }]
catches = [{ year = 2024, fleet = "Trawl", value = 160 }]
sharing = { fleet_caps = { Trawl = 400 }, groups = [["Trawl"]] }
"""
}

_STOCKS = '["North bay", "=Côte <sud>"]'
JOINT = {
    "model.toml": f"""title = "Bream of two bays"

[stocks]
"North bay" = "north"
"=Côte <sud>" = "south"

[[links]]
kind = "exploitation"
stocks = {_STOCKS}
fleet = "Trawl"
first_year = 2012
last_year = 2023
sd = 0.2

[[links]]
kind = "selectivity"
stocks = {_STOCKS}
fleet = "Trawl"
sd = 2

[[links]]
kind = "steepness"
stocks = {_STOCKS}
sd = 0.5

[[links]]
kind = "recruitment"
stocks = {_STOCKS}
correlation = [[1, 0.5], [0.5, 1]]

[[links]]
kind = "catch_rate"
stocks = {_STOCKS}
fleet = "Survey"
correlation = 0.3
""",
    **{f"{bay}/{name}": text for bay in ("north", "south") for name, text in BREAM.items()},
    "north/model.toml": BREAM["model.toml"].replace("steepness = 0.75", _PRIOR),
    "south/model.toml": BREAM["model.toml"]
    .replace("steepness = 0.75", _PRIOR)
    .replace("natural_mortality = 0.25", "natural_mortality = 0.35"),
}

STUDY = BREAM | {
    "study.toml": """title = "Tuning the bream"
replicates = 4
seed = 1

[operating_models."Fished down"]
model = "."
new_recruitment = true
depletion = 0.3
changes.recruitment.log_r0.value = 7.3

[estimation_models.Right]
model = "."
start = "truth"

[estimation_models."M too <high>"]
model = "."
changes.biology.female.natural_mortality = 0.35

[procedures]
Untuned = { method = "none" }
"F/A" = { method = "francis", steps = 2 }

[measures]
weight_formulas = ["francis", "mi-harmonic"]
"""
}
