"""The population model, as pure JAX functions.

Each module turns its part of the specification into a *plan*, with NumPy, and evaluates a plan
with JAX. A plan holds arrays, which are arguments of the compiled function, and a few static
settings that shape it. So models that differ only in their numbers share one executable.

Array axes: Y years (with the one after the last), S seasons, T steps (Y·S), U periods (years in
which parameters differ), P areas, M morphs, G morphs less platoons, H life histories, A ages,
L population length bins, F fleets, R fleets that kill fish.
"""

from steelyard.model.compiler import configure

configure()
