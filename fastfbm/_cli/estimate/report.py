"""What ``estimate`` prints."""

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ..._analysis.fitting.unknowns import amplitude_of, fitted_names
from ..._models.base import traits
from .. import flags
from .data import Measurements
from .finding import Finding

_SECONDS_A_DAY = 86_400
# Of a value and its error. The place of a trend is in map coordinates.
_USUAL_FORMATS = ".6g", ".2g"
_FORMATS = {"hurst": (".4f", ".4f"), "at": (".9g", ".2g")}


def _parameters(finding: Finding) -> dict[str, Any]:
    model = finding.model
    values = {name: getattr(model, name) for name in fitted_names(type(model))}
    if model.anisotropy is not None:
        values |= vars(model.anisotropy)
    if finding.log_likelihood is not None:
        values["noise"] = finding.noise
    if "mean" in finding.errors or len(finding.trends) == 1:
        values["mean"] = finding.mean
    if len(finding.trends) == 1:
        (trend,) = finding.trends
        values |= {"at": trend.at, "gradient": trend.gradient}
        if trend.curvature:
            values["curvature"] = trend.curvature
    return values


def _unit(data: Measurements, finding: Finding) -> str | None:
    """Say what dates were counted in, since sigma and lengths depend on it."""
    if (unit := data.metadata.get("time_unit")) is None:
        return None
    said = f"time is counted in {unit}"
    if unit == "seconds" and traits(finding.model).is_motion:
        daily = math.sqrt(2 * finding.model.semivariogram(_SECONDS_A_DAY))
        said += f"; over a day, sigma is {daily:.3g}"
    return said


def as_json(data: Measurements, finding: Finding, command: str | None, cautions: list[str]) -> str:
    """Return the result as one JSON object."""
    entries = {
        "hurst": finding.hurst,
        "sigma": getattr(finding.model, amplitude_of(type(finding.model)).name),
        "stderr": finding.stderr,
        "method": finding.method,
        "model": flags.name_of(type(finding.model)),
        **_parameters(finding),
        "mean": finding.mean,
        "trends": [asdict(trend) for trend in finding.trends],
        "errors": finding.errors,
        "log_likelihood": finding.log_likelihood,
        "scales": finding.scales,
        "octaves": [octave._asdict() for octave in finding.octaves],
        "kind": data.kind,
        "shape": data.shape,
        "spacing": data.spacing if data.points is None else None,
        "members": len(data.pieces),
        "reading": data.metadata.get("reading"),
        "time_unit": data.metadata.get("time_unit"),
        "generate": command,
        "note": finding.note,
        "warnings": cautions,
    }
    return json.dumps(_finite(entries))


def _finite(value: Any) -> Any:
    """Replace infinity, which JSON lacks, by null. It is the error of a free parameter."""
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_text(data: Measurements, finding: Finding, command: str | None) -> str:
    """Return the result as lines for a person."""
    lines = [f"read   {data.metadata['reading']}"] if "reading" in data.metadata else []
    for name, value in _parameters(finding).items():
        forms = _FORMATS.get(name, _USUAL_FORMATS)
        error = f" +- {_numbers(finding.errors[name], forms[1])}" if name in finding.errors else ""
        lines.append(f"{name:<6} {_numbers(value, forms[0])}{error}")
    if len(finding.trends) > 1:
        lines.append("trend  one for each piece; the command has that of the largest")
    if unit := _unit(data, finding):
        lines.append(f"unit   {unit}")
    lines.append(f"method {_how(data, finding)}")
    if finding.note:
        lines.append(f"note   {finding.note}")
    if finding.octaves:
        lines += ["", "slope at each octave, as H:"]
        for shortest, longest, hurst, stderr in finding.octaves:
            error = "" if stderr is None else f" +- {stderr:.3f}"
            lines.append(f"  {shortest:>9.4g} to {longest:<9.4g} {hurst:6.3f}{error}")
    if command is None:
        return "\n".join([*lines, "", "no command, as it would not simulate these data"])
    return "\n".join([*lines, "", "to simulate it:", command])


def _numbers(value: Any, form: str) -> str:
    return " ".join(format(number, form) for number in np.ravel(value))


def _how(data: Measurements, finding: Finding) -> str:
    text = finding.method if finding.log_likelihood is None else f"{finding.method} likelihood"
    if finding.scales is not None:
        text += " over scales {:.6g} to {:.6g}".format(*finding.scales)
    text += f", as {data.kind}"
    if data.log:
        text += ", of the logarithm"
    if data.points is None:
        text += f"; shape {data.shape}, spacing ({', '.join(f'{s:.6g}' for s in data.spacing)})"
    else:
        text += f"; {sum(map(len, data.points))} points in {data.points[0].shape[1]}-D"
    if data.pooled:
        text += f", {len(data.pieces)} pieces pooled"
    if finding.log_likelihood is not None:
        text += f"; log likelihood {finding.log_likelihood:.2f}"
    return text
