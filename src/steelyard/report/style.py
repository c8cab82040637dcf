"""Colours and sizes. The hues are Okabe and Ito's, which colour-blind readers can tell apart."""

INK = "#1d2733"
MUTED = "#56616e"
GREY = "#8b949e"
PALE = "#bcc4cd"
FAINT = "#dfe3e8"
GRID = "#e9ecef"
WHITE = "#ffffff"
ALARM = "#b3261e"

BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
VERMILION = "#d55e00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, INK, GREY)
_GRADES = ("#3b2a8c", BLUE, GREEN, ORANGE, VERMILION)
SEX = {"female": VERMILION, "male": BLUE, "combined": GREEN}

DASHED = (4.0, 2.5)
DOTTED = (1.0, 2.0)

WIDTH = 880.0
"""Of every figure, in the units of all other sizes here: a pixel on the page, a point if saved."""
TALLEST = 1050.0
"""What fits a printed page, with its caption, at that width."""
TICK_SIZE = 11.0
LABEL_SIZE = 12.0


def series(place: int) -> tuple[str, tuple[float, ...]]:
    """The colour and dashes of one line among many."""
    lap, step = divmod(place, len(SERIES))
    return SERIES[step], ((), DASHED, DOTTED)[lap % 3]


def graded(place: int, count: int) -> str:
    """The colour of one of a row of lines that have an order."""
    step, share = divmod(place / max(count - 1, 1) * (len(_GRADES) - 1), 1)
    low, high = (bytes.fromhex(_GRADES[min(int(step) + n, len(_GRADES) - 1)][1:]) for n in (0, 1))
    return "#" + bytes(round(a + share * (b - a)) for a, b in zip(low, high, strict=True)).hex()
