"""The ticks of a logarithmic axis, which reach both of its ends.

They are written in Vega's expression language, so they follow the data and the plot's size while
the spec stays the same. The ticks are the rungs of a regular ladder, such as 1, 2, 5, 10, that is
as fine as the labels have room for. An end with no rung near it gets the roundest number that is
near it, and the rungs that would crowd that label are left out.
"""

FONT_SIGNAL = "tick_font"  # the labels' size in pixels, which the chart must define

_NEAR = 0.115  # the share of the axis, at each end, that holds a tick
_MOST_GAPS = 7  # between the rungs on one axis
_RUNGS = range(_MOST_GAPS + 4)  # the list begins before the axis, and ends after it
_EVEN_BELOW = 0.5  # decades; a shorter axis has evenly spaced values
_SHORTEST = 0.01  # decades; a shorter axis keeps Vega's own ticks
_UNITS = (5, 1, 0.5, 0.1, 0.05, 0.01, 0.001)  # of an end's power of ten, roundest first
# The rungs in a decade, their least distance in decades, and the room that their labels take.
_LADDERS = (
    ([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8], 0.079, "@long_room"),
    ([1, 1.5, 2, 3, 5, 7], 0.125, "@long_room"),
    ([1, 2, 5], 0.301, "@digit_room"),
    ([1, 3], 0.477, "@digit_room"),
)


def _log(value: str) -> str:
    return f"log({value}) / LN10"


def _exponent(value: str) -> str:
    return f"floor({_log(value)} + 1e-9)"


def _power(value: str) -> str:
    """The largest power of ten that is at most the value."""
    return f"pow(10, {_exponent(value)})"


def _label() -> str:
    """1e-3 as 10⁻³ and 2e-3 as 2·10⁻³. From 0.01 to below 1000, numbers are written out."""
    exponent = _exponent("datum.value")
    digits = f"format(datum.value / {_power('datum.value')}, '.6~g')"
    raised = (
        f"({exponent} < 0 ? '⁻' : '')"
        f" + (abs({exponent}) > 99 ? slice('⁰¹²³', floor(abs({exponent}) / 100))[0] : '')"
        f" + (abs({exponent}) > 9 ? slice('⁰¹²³⁴⁵⁶⁷⁸⁹', floor(abs({exponent}) / 10) % 10)[0] : '')"
        f" + slice('⁰¹²³⁴⁵⁶⁷⁸⁹', abs({exponent}) % 10)[0]"
    )
    return (
        f"datum.label == '' ? '' : {exponent} >= -2 && {exponent} < 3 ? format(datum.value, '~g') :"
        f" ({digits} == '1' ? '' : {digits} + '·') + '10' + {raised}"
    )


LABEL = _label()


def tick_signals(scale: str, horizontal: bool) -> dict[str, str]:
    """The expressions, by name, that work out the ticks of this Vega scale, as `{scale}_ticks`."""
    signals = _extent(scale) | _rooms(horizontal) | _ladder() | _ends() | _ticks()
    # In the parts below, @name stands for this scale's signal of that name.
    return {f"{scale}_{name}": text.replace("@", f"{scale}_") for name, text in signals.items()}


def _extent(scale: str) -> dict[str, str]:
    return {
        "low": f"domain('{scale}')[0]",
        "high": f"domain('{scale}')[1]",
        "decades": _log("@high / @low"),
        "em": f"{FONT_SIGNAL} * @decades / abs(span(range('{scale}')))",  # in decades
    }


def _rooms(horizontal: bool) -> dict[str, str]:
    """The decades that a label takes, with its margin: one like 10⁻³, 2·10⁻³ or 2.5·10⁻³."""
    if not horizontal:
        return dict.fromkeys(("power_room", "digit_room", "long_room"), "1.6 * @em")
    return {
        "raised": "@low < 0.01 || @high >= 1000",
        "power_room": "(@low < 1e-9 || @high >= 1e10 ? 3.2 : 2.8) * @em",
        "digit_room": "@power_room + (@raised ? 0.9 : 0) * @em",
        "long_room": "@digit_room + ((@raised ? 0.9 : 0.5) + (@decades < 0.4 ? 0.6 : 0)) * @em",
    }


def _ladder() -> dict[str, str]:
    """`rungs`: multiples of `step` on a short axis, else `digits` in every `stride`-th decade."""
    least = f"@decades / {_MOST_GAPS}"
    digits = "".join(
        f"{gap} >= {room} && {1 / len(ladder):.3f} >= {least} ? {ladder} : "
        for ladder, gap, room in _LADDERS
    )
    even = ", ".join(f"(floor(@low / @step) + {k}) * @step" for k in _RUNGS)
    uneven = ", ".join(
        f"@digits[(@start + {k}) % @count]"
        f" * pow(10, (@decade + floor((@start + {k}) / @count)) * @stride)"
        for k in _RUNGS
    )
    return {
        "least_step": f"max(@high * (1 - pow(10, -@long_room)), (@high - @low) / {_MOST_GAPS})",
        "unit": _power("@least_step"),
        "step": "@unit * (@least_step <= 2 * @unit ? 2 : @least_step <= 5 * @unit ? 5 : 10)",
        "digits": f"{digits}[1]",
        "count": "length(@digits)",
        "stride": f"ceil(max(@power_room, {least}))",
        "decade": f"floor({_log('@low')} / @stride)",
        "start": f"max(floor(({_log('@low')} / @stride - @decade) * @count) - 1, 0)",
        "rungs": f"@decades < {_EVEN_BELOW} ? [{even}] : [{uneven}]",
    }


def _ends() -> dict[str, str]:
    """`first` and `last`: the outermost rung if it is near its end, or else a round number."""
    reach = f"pow(10, {_NEAR} * @decades)"
    signals = {
        "first_range": f"[@low, @low * {reach}]",
        "last_range": f"[@high / {reach}, @high]",
    }
    for name, end, other_end, outermost, inwards in (
        ("first", "@low", "@high", "min", "ceil"),
        ("last", "@high", "@low", "max", "floor"),
    ):
        rungs = (f"inrange(@rungs[{k}], [@low, @high]) ? @rungs[{k}] : {other_end}" for k in _RUNGS)
        power = f"@{name}_power"
        rounded = [
            f"pow(10, {inwards}({_log(end)}))",
            *(f"{inwards}({end} / {power} / {unit}) * {unit} * {power}" for unit in _UNITS),
        ]
        choices = [f"@{name}_choices[{k}]" for k in range(1 + len(rounded))]
        signals |= {
            f"{name}_power": _power(end),
            f"{name}_choices": f"[{outermost}({', '.join(rungs)}), {', '.join(rounded)}]",
            name: "".join(f"inrange({c}, @{name}_range) ? {c} : " for c in choices) + end,
        }
    return signals


def _ticks() -> dict[str, str]:
    """Both ends, and the rungs that are clear of them. Vega drops the -1 that stands for others."""

    def clearance(end: str) -> str:
        digits = f"format({end} / {_power(end)}, '.6~g')"
        room = f"{digits} == '1' ? @power_room : length({digits}) == 1 ? @digit_room : @long_room"
        return f"pow(10, 0.499 * (@rung_room + ({room})))"

    inner = (
        f"@rungs[{k}] >= @clear_from && @rungs[{k}] <= @clear_to ? @rungs[{k}] : -1" for k in _RUNGS
    )
    return {
        "rung_room": (
            f"@decades < {_EVEN_BELOW} || @count > 3 ? @long_room"
            " : @count > 1 ? @digit_room : @power_room"
        ),
        "clear_from": f"@first * {clearance('@first')}",
        "clear_to": f"@last / {clearance('@last')}",
        "ticks": f"@decades > {_SHORTEST} ? [@first, {', '.join(inner)}, @last] : null",
    }
