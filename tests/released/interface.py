"""Describe the installed release's public interface. Run on a release, it writes VERSION.json."""

import argparse
import dataclasses
import inspect
import json
from importlib import import_module
from pathlib import Path

import nsigma
from nsigma.cli import build_parser

MODULES = (
    *("nsigma", "nsigma.models", "nsigma.spectra", "nsigma.simulators", "nsigma.plots"),
    *("nsigma.report", "nsigma.cli", "nsigma.infer", "nsigma.infer.abc", "nsigma.infer.mcmc"),
    "nsigma.infer.diagnostics",
)


def arguments(function):
    """As `name` or `name=default`, in order, with `*` before those that are keywords only."""
    words = []
    for argument in inspect.signature(function).parameters.values():
        if argument.kind is argument.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        stars = {argument.VAR_POSITIONAL: "*", argument.VAR_KEYWORD: "**"}.get(argument.kind, "")
        default = "" if argument.default is argument.empty else f"={argument.default!r}"
        words.append(f"{stars}{argument.name}{default}")
    return words


def described(name, value):
    """Pairs of a dotted name and its arguments, or None for what is not called."""
    yield name, arguments(value) if inspect.isclass(value) or inspect.isfunction(value) else None
    if inspect.isclass(value):
        fields = (
            [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        )
        for member in sorted({*dir(value), *fields} - {*dir(dict)}):
            if not member.startswith("_"):
                found = getattr(value, member, None)
                is_method = inspect.isroutine(found) and callable(found)
                yield f"{name}.{member}", arguments(found) if is_method else None


def returned(verb):
    """The (first) class of what a verb returns, which is public wherever it lives."""
    kind = inspect.signature(verb).return_annotation
    return verb.__globals__[kind.split(" | ")[0]] if isinstance(kind, str) else kind


def interface():
    exported = {"nsigma.infer.npe.Estimator": import_module("nsigma.infer.npe").Estimator}
    for module in map(import_module, MODULES):
        for name in getattr(module, "__all__", ["main"]):
            exported[f"{module.__name__}.{name}"] = getattr(module, name)
    for verb in ("calibrate", "compare", "ridge"):
        exported[f"nsigma.{verb}()"] = returned(getattr(nsigma, verb))
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        "names": dict(pair for item in exported.items() for pair in described(*item)),
        "flags": {
            f"{command} {flag}": {
                "required": action.required and action.nargs != "*",
                "bare": action.nargs in (0, "?", "*"),
                "choices": [] if action.nargs == 0 else action.choices and list(action.choices),
            }
            for command, parser in commands.choices.items()
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        },
    }


if __name__ == "__main__":
    lines = {
        part: ",\n".join(f"  {json.dumps(k)}: {json.dumps(x)}" for k, x in sorted(rows.items()))
        for part, rows in interface().items()
    }
    text = ",\n".join(f' "{part}": {{\n{body}\n }}' for part, body in lines.items())
    Path(__file__).with_name(f"{nsigma.__version__}.json").write_text(f"{{\n{text}\n}}\n")
